"""Matrices and vectors: their arithmetic, and what it costs."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from dapsim_kernels.fused.program import (
    COMPARISONS,
    INTEGER,
    LOGICAL,
    ON_INTEGERS,
    ON_LOGICALS,
    ON_NUMBERS,
    ON_REALS,
    REAL,
    SINGLE,
)

from ..graph.arithmetic import Arithmetic
from ..graph.symbol import BITWISE_AS_LOGICAL, TraceError
from . import display, indexing
from .engine import tracer
from .scalar import Scalar

if TYPE_CHECKING:
    from .machine import Machine

BITS = {LOGICAL: 1, INTEGER: 32, SINGLE: 32, REAL: 64}
KINDS = {LOGICAL: "logical", INTEGER: "integer", SINGLE: "real", REAL: "real"}


def _in_place(name: str) -> Callable[[Any, Any], Any]:
    def update(self: Value, other: Any) -> Value:
        self[...] = self.compute(name, self, other)
        return self

    return update


class Value(Arithmetic):
    """Lives in a machine's store from its creation until Python drops it."""

    __slots__ = ("__weakref__", "_bits", "_data", "_dtype", "_store", "machine", "shape")
    _data: Any

    def __init__(self, machine: Machine, dtype: str, shape: tuple[int, ...]) -> None:
        self._store, self._bits = machine._store, 0
        self.machine, self._dtype, self.shape = machine, dtype, shape
        # A vector lies flat, its bits spread over the processors.
        bits = BITS[dtype] if len(shape) == 2 else -(-BITS[dtype] * shape[0] // machine.processors)
        self._store.claim(bits, self)
        self._bits = bits

    def __del__(self) -> None:
        self._store.used -= self._bits

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._dtype)

    @property
    def kind(self) -> str:
        """One of "real", "integer" and "logical"."""
        return KINDS[self._dtype]

    def __format__(self, spec: str) -> str:
        article = "an" if self._dtype == INTEGER else "a"
        return f"{article} {self.kind} {type(self).__name__.lower()}"

    def copy(self) -> Self:
        return self.astype(self._dtype)

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> Self:
        return self.copy()

    def astype(self, dtype: Any) -> Self:
        """A real, integer or logical copy. A real becomes an integer by truncation."""
        machine, dtype = self.machine, self.machine._dtype_for(dtype)
        engine = machine._engine()
        data = engine.read(self)
        numeric = dtype != self._dtype and LOGICAL not in (dtype, self._dtype)
        machine._charge("convert" if numeric else "assign", dtype, self.shape)
        copy = type(self)(machine, dtype, self.shape)
        copy._data = engine.apply("cast", dtype, self.shape, data)
        return copy

    def primitive(self, op: str, *operands: Any) -> Any:
        machine, shape = self.machine, self.shape
        dtypes = [self._dtype_beside(operand) for operand in operands]
        op, dtype = _working_type(op, dtypes, machine._real)
        engine = machine._engine()
        wanted = (LOGICAL, dtype, dtype) if op == "where" else (dtype, dtype)
        data = [self._data_as(engine, operand, to) for operand, to in zip(operands, wanted)]
        scaling = op == "multiply" and not all(isinstance(each, Value) for each in operands)
        machine._charge("scale" if scaling else op, dtype, shape)
        result = type(self)(machine, LOGICAL if op in COMPARISONS else dtype, shape)
        result._data = engine.apply(op, result._dtype, shape, *data)
        return result

    def _power(self, base: Any, exponent: Any) -> Any:
        if self.kind != "real" and not isinstance(exponent, Integral):
            base = base.astype(float)
        return super()._power(base, exponent)

    def _dtype_beside(self, operand: Any) -> str:
        """The type of something that is to meet this value in an operation, if it may."""
        if not isinstance(operand, Value):
            return self.machine._dtype_of_scalar(operand)
        if operand.machine is not self.machine:
            raise ValueError(
                "these values are on two different machines. A DAP reaches only its own store: "
                "go through the host, with m.matrix(np.asarray(a))"
            )
        if operand.shape != self.shape:
            raise ValueError(
                f"{self} of shape {self.shape} does not conform with {operand} of shape "
                f"{operand.shape}. dap.matr and dap.matc spread a vector over the grid"
            )
        return operand._dtype

    def _data_as(self, engine: Any, operand: Any, dtype: str) -> Any:
        if not isinstance(operand, Value):
            return engine.scalar(operand, dtype)
        data = engine.read(operand)
        if operand._dtype == dtype:
            return data
        self.machine._charge(
            "assign" if operand._dtype == LOGICAL else "convert", dtype, self.shape
        )
        return engine.apply("cast", dtype, self.shape, data)

    __iadd__, __isub__ = _in_place("add"), _in_place("subtract")
    __imul__, __itruediv__ = _in_place("multiply"), _in_place("divide")
    __ifloordiv__, __imod__ = _in_place("floor_divide"), _in_place("remainder")
    __iand__, __ior__ = _in_place("bitwise_and"), _in_place("bitwise_or")
    __ixor__, __ipow__ = _in_place("bitwise_xor"), _in_place("power")
    __ilshift__, __irshift__ = _in_place("left_shift"), _in_place("right_shift")

    __getitem__ = indexing.read
    __setitem__ = indexing.write

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if tracer.get():
            raise TraceError("a fused function cannot read a matrix on the host: return it first")
        return np.array(self.machine._to_host(self), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            raise TypeError(
                f"np.{ufunc.__name__} works here only element by element, with no keywords. The "
                "DAP aggregates with dap.sum, dap.maxv, dap.minv, dap.all and dap.any, and stores "
                "with a[mask] = ...; np.asarray(a) takes a value to the host"
            )
        return self.compute(ufunc.__name__, *operands)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{self} is not one truth value: all processors obey one instruction, so they cannot "
            "take different branches. Use a mask (a[mask] = ..., with m.where(mask), dap.merge), "
            "& and | for `and` and `or`, or ask dap.any(mask) or dap.all(mask)"
        )

    def __index__(self) -> NoReturn:
        raise TypeError(indexing.ONE_ADDRESS)

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} is not one number. Use np.sin in place of math.sin, a.astype(float) to "
            "convert, and dap.sum or dap.maxv to aggregate"
        )

    __int__ = __float__

    def __iter__(self) -> NoReturn:
        raise TypeError(
            f"{self} is worked on whole, not in a loop. dap.sum, dap.maxv and dap.minv aggregate; "
            "a[i, j] reads one element, slowly; np.asarray(a) takes it to the host"
        )

    __repr__ = display.as_text
    _repr_html_ = display.as_html


class Matrix(Value):
    """One real, integer or logical value in each processor."""

    __slots__ = ()


class Vector(Value):
    """As many values as the grid has rows, or columns."""

    __slots__ = ()


def new_value(machine: Machine, dtype: str, shape: tuple[int, ...]) -> Any:
    return (Matrix if len(shape) == 2 else Vector)(machine, dtype, shape)


def dtype_of_scalar(number: Any, real: str) -> str:
    if isinstance(number, float):
        return real
    if isinstance(number, Scalar):
        return number.node.dtype if number.node.dtype in (LOGICAL, INTEGER) else real
    if isinstance(number, np.ndarray) and number.ndim == 0:
        number = number[()]
    if isinstance(number, bool | np.bool_):
        return LOGICAL
    if isinstance(number, Real):
        return INTEGER if isinstance(number, Integral) else real
    if isinstance(number, np.ndarray | list | tuple):
        raise TypeError("this array is on the host: load it with m.matrix(...) or m.vector(...)")
    raise TypeError(f"the DAP has reals, integers and logicals, but no {type(number).__name__}")


def _working_type(op: str, dtypes: list[str], real: str) -> tuple[str, str]:
    """The operation to do, and the type that its operands are first brought to."""
    dtypes = dtypes[1:] if op == "where" else dtypes
    widest = real if real in dtypes else INTEGER if INTEGER in dtypes else LOGICAL
    if op in ON_LOGICALS or (widest == LOGICAL and op in BITWISE_AS_LOGICAL):
        return BITWISE_AS_LOGICAL.get(op, op), LOGICAL
    if op in ON_INTEGERS and widest == real:
        raise TypeError(
            "&, |, ^, ~, << and >> take logicals and integers, not reals. They bind more tightly "
            "than comparisons, so write (a > 0) & (a < 1)"
        )
    if op in ON_REALS:
        return op, real
    counts = widest == LOGICAL and (op in ON_NUMBERS or op in ON_INTEGERS)
    return op, INTEGER if counts else widest
