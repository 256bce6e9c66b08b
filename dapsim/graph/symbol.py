"""The stand-in values that a function is traced on."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from dapsim_kernels.fused.program import (
    COMPARISONS,
    LOGICAL,
    ON_INTEGERS,
    ON_LOGICALS,
    ON_NUMBERS,
    ON_REALS,
    REAL,
)

from .arithmetic import Arithmetic
from .node import Node, constant

BITWISE_AS_LOGICAL = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}
_IDENTITY = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1, "logical_and": 1, "logical_or": 0}

_room: ContextVar[Iterator[int] | None] = ContextVar("room", default=None)


class TraceError(TypeError):
    """A function does something that cannot be traced."""


class TooLarge(TraceError):
    """A function unrolls into more operations than can be compiled."""


@contextlib.contextmanager
def at_most(operations: int) -> Iterator[None]:
    token = _room.set(iter(range(operations)))
    try:
        yield
    except StopIteration:
        raise TooLarge(f"it unrolls into more than {operations:,} operations, the limit") from None
    finally:
        _room.reset(token)


def node_of(value: Any, dtype: str) -> Node:
    if isinstance(value, np.ndarray) and value.ndim == 0:  # as np.where makes of plain numbers
        value = value[()]
    if not isinstance(value, Symbol):
        if not isinstance(value, Real | np.bool_):
            raise TraceError(f"a {type(value).__name__} is not a real number")
        return constant(bool(value) if dtype == LOGICAL else float(value), dtype)
    node = value.node
    if node.dtype == dtype:
        return node
    if dtype == LOGICAL:
        return Node("not_equal", (node, constant(0, REAL)), LOGICAL)
    return Node("where", (node, constant(1, REAL), constant(0, REAL)), REAL)


def is_logical(value: Any) -> bool:
    if isinstance(value, Symbol):
        return value.node.dtype == LOGICAL
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _shortcut(op: str, dtype: str, operands: tuple[Any, ...]) -> Any:
    """x + 0, 1 * x and the like need no step."""
    if op in _IDENTITY:
        for kept, other in (operands, operands[::-1])[: 1 if op in ("subtract", "divide") else 2]:
            if isinstance(other, Real | np.bool_):
                if other == _IDENTITY[op]:
                    return Symbol(node_of(kept, dtype))
                if dtype == LOGICAL:
                    return np.bool_(op == "logical_or")
    if op == "where" and not isinstance(operands[0], Symbol):
        return operands[1 if operands[0] else 2]
    return None


class Symbol(Arithmetic):
    """Stands for one real or logical number."""

    __slots__ = ("node",)
    shape, ndim, size = (), 0, 1

    def __init__(self, node: Node) -> None:
        self.node = node

    def compute(self, name: str, *operands: Any) -> Any:
        if any(isinstance(operand, np.ndarray | list | tuple) for operand in operands):
            return _elementwise(name, len(operands))(*map(_plain, operands))
        return super().compute(name, *operands)

    def primitive(self, op: str, *operands: Any) -> Any:
        if (room := _room.get()) is not None:
            next(room)
        if op in ON_INTEGERS:
            if op not in BITWISE_AS_LOGICAL or not all(map(is_logical, operands)):
                raise TraceError("bitwise operators trace only on comparisons")
            op = BITWISE_AS_LOGICAL[op]
        # As in NumPy, the sum of two logicals is their "or". np.sum counts them first.
        if op in ("add", "maximum") and all(map(is_logical, operands)):
            op = "logical_or"
        both_logical = op == "where" and all(map(is_logical, operands[1:]))
        dtype = LOGICAL if op in ON_LOGICALS or both_logical else REAL
        if (result := _shortcut(op, dtype, operands)) is not None:
            return result
        dtypes = (LOGICAL, dtype, dtype) if op == "where" else (dtype,) * len(operands)
        args = tuple(map(node_of, operands, dtypes))
        return Symbol(Node(op, args, LOGICAL if op in COMPARISONS else dtype))

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "it branches on the value of x. Use np.where, np.minimum or np.maximum in place of "
            "if, min or max, and & or | in place of `and` or `or`"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "it needs a plain number where it has a value that depends on x. Use np.sin in place "
            "of math.sin, leave out float() and dtype=float, and collect values in a list rather "
            "than an array of floats"
        )

    __int__ = __index__ = __float__

    def __round__(self, digits: int = 0) -> Any:
        return np.rint(self * 10.0**digits) / 10.0**digits

    def round(self, decimals: int = 0, out: None = None) -> Any:
        return round(self, decimals)

    def conjugate(self) -> Symbol:
        return self


def _method(name: str) -> Callable[..., Any]:
    return lambda self, *others: self.compute(name, self, *others)


# On a plain array of objects, np.exp calls each element's .exp().
for _name in ON_REALS | ON_NUMBERS | {"fabs"}:
    setattr(Symbol, _name, _method(_name))


def _plain(value: Any) -> Any:
    if isinstance(value, Symbol):
        box = np.empty((), object)
        box[()] = value
        return box
    return np.asarray(value).astype(object, copy=False)


def _wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Symbols) if result.ndim else result[()]
    return result


def _elementwise(name: str, arity: int, method: str = "__call__") -> Callable[..., Any]:
    def one(*operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Symbol):
                return operand.compute(name, *operands)
        return np.asarray(getattr(np, name)(*operands))[()]

    identity = {"add": 0.0, "multiply": 1.0}.get(name)
    ufunc = getattr(np.frompyfunc(one, arity, 1, identity=identity), method)
    return lambda *operands, **kwargs: _wrapped(ufunc(*operands, **kwargs))


class Symbols(np.ndarray):
    """An array of symbols. NumPy does the indexing and broadcasting; nothing asks for a value."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        name, out = ufunc.__name__, kwargs.pop("out", None)
        kwargs.pop("dtype", None)
        if name == "add" and method in ("reduce", "accumulate"):
            operands = (operands[0] * 1.0,)
        arrays = [_plain(operand) for operand in operands]
        if ufunc.signature:  # matmul
            result = _wrapped(ufunc(*arrays, **kwargs))
        else:
            result = _elementwise(name, ufunc.nin, method)(*arrays, **kwargs)
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return _elementwise("where", 3)(*map(_plain, args))
        if function is np.round:
            return self.round(*args[1:], **kwargs)
        if function is np.linalg.norm and len(args) == 1 and set(kwargs) <= {"axis", "keepdims"}:
            return np.sqrt(np.square(self).sum(**kwargs))
        return _wrapped(function._implementation(*args, **kwargs))

    def round(self, decimals: int = 0, out: None = None) -> Any:  # type: ignore[override]
        return np.rint(self * 10.0**decimals) / 10.0**decimals

    def astype(self, dtype: Any, *args: Any, **kwargs: Any) -> Any:
        if dtype is object:
            return self
        kind = np.dtype(dtype).kind
        return self != 0 if kind == "b" else self * 1.0 if kind == "f" else np.trunc(self)
