"""Matrices and vectors: their arithmetic, their brackets, and what those cost."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from dapsim_kernels import backends
from dapsim_kernels.fused.program import BITS, BYTE, COMPARISONS, INTEGER, LOGICAL, SHORT
from dapsim_kernels.planes.graph import Shape

from ..graph.arithmetic import Arithmetic
from . import display, host, indexing, words
from .eager import QUIET
from .engine import Held, Index, Number, tracing
from .indexing import Brackets
from .refusals import Refusals
from .scalar import Scalar

if TYPE_CHECKING:  # a value has its machine, and the machine makes values
    from .machine import Machine

V = TypeVar("V", bound="Value")
Operand: TypeAlias = "Value | Number"

# The DAP has no unsigned words: NumPy's wrap as they should, into the next longer one.
_UNSIGNED = {"uint8": (SHORT, 0xFF), "uint16": (INTEGER, 0xFFFF)}
_blank = object.__new__
_quiet = QUIET.copy


def _operator(op: str, is_reflected: bool = False) -> Callable[[Any, Any], Any]:
    """`compute` can do it all. This does the common cases, at nearly NumPy's own speed."""

    def operate(self: Value, other: Any) -> Any:
        machine = self.machine
        core = machine.core
        kind = type(other)
        if kind is Matrix and other.machine is machine:
            shortcut = core.shortcuts[op, self.word, other.word]
            operand = other.contents
        elif kind is float or (kind is int and -128 <= other < 128):
            shortcut = core.shortcuts[op, self.word, kind]
            operand = other
        else:
            shortcut = None
        if shortcut is None or not core.takes_shortcuts or tracing.get():
            return self.compute(op, other, self) if is_reflected else self.compute(op, self, other)
        ufunc, word, bits, charged_as, nanoseconds = shortcut
        core.clock.charge(charged_as, nanoseconds, core.active)
        result = _blank(Matrix)  # a call of `__init__` would take a third of an addition's time
        result.machine = machine
        result.word = word
        result.shape = self.shape
        result.bits = 0
        result._read_at = None
        result._store = store = core.store
        store.claim(bits, result)
        result.bits = bits
        if is_reflected:
            result.contents = _quiet().run(ufunc, operand, self.contents)
        else:
            result.contents = _quiet().run(ufunc, self.contents, operand)
        return result

    return operate


def _in_place(method: str) -> Callable[[V, Operand], V]:
    def update(self: V, other: Operand) -> V:
        self._store_whole(getattr(self, method)(other), is_spare=True)
        return self

    return update


def _copies(x: object, copy: bool = True, *others: object, **named: object) -> bool:
    """Whether a call of `np.nan_to_num` leaves its argument alone."""
    return copy


class Value(Arithmetic, Refusals):
    """Lives in a machine's store from its creation until Python drops it."""

    __slots__ = ("_read_at", "_store", "bits", "contents", "machine", "shape", "word")

    def __init__(self, machine: Machine, word: str, shape: Shape, contents: object) -> None:
        self.machine = machine
        self.word = word
        self.shape = shape
        self.contents: Any = contents  # the engine's data
        self.bits = 0
        self._read_at: Brackets | None = None  # if it is a copy that brackets gave
        self._store = machine.core.store
        bits = BITS[word]
        if len(shape) == 1:  # a vector lies flat, its bits spread over the processors
            bits = math.ceil(bits * shape[0] / machine.processors)
        self._store.claim(bits, self)
        self.bits = bits

    def __del__(self) -> None:
        self._store.used -= self.bits  # `release`, without the time of a call

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.word)

    @property
    def kind(self) -> str:
        """One of "real", "integer" and "logical"."""
        return words.KINDS[self.word]

    def __format__(self, spec: str) -> str:
        article = "an" if self.kind == "integer" else "a"
        return f"{article} {self.kind} {type(self).__name__.lower()}"

    def copy(self) -> Self:
        """A new value, which takes store of its own. `b = a` is only a second name."""
        return self._converted(self.word)

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def astype(self, dtype: DTypeLike) -> Self:
        """A real, integer or logical copy. A real is truncated, and a short integer wraps."""
        name = np.dtype(dtype).name
        if name in _UNSIGNED:
            word, ones = _UNSIGNED[name]
            return self._converted(word) & ones
        if name in (BYTE, SHORT):
            return self._converted(name)
        return self._converted(words.word_for(dtype, self.machine.core.real))

    def _converted(self, word: str) -> Self:
        core = self.machine.core
        engine = core.engine
        is_numeric = word != self.word and LOGICAL not in (word, self.word)
        core.charge("convert" if is_numeric else "assign", word, self.shape)
        data = engine.cast(engine.read(self), word, self.shape)
        return type(self)(self.machine, word, self.shape, data)

    def clip(self, min: Any = None, max: Any = None, **ignored: Any) -> Any:
        """`out=` stores the result, as in NumPy."""
        out = ignored.pop("out", None)
        if any(each is not None for each in ignored.values()) or not isinstance(out, Value | None):
            raise TypeError("clip takes only the keyword out, which is a value on the machine")
        clipped = super().clip(min, max)
        if out is None:
            return clipped
        out[...] = clipped
        return out

    def compute(self, name: str, *operands: Any) -> Any:
        if name == "power" and isinstance(operands[1], Scalar):
            operands[1].require_ordinary_exponent()
            return self.primitive(name, *operands)
        return super().compute(name, *operands)

    def primitive(self, op: str, *operands: Operand) -> Self:
        core = self.machine.core
        engine = core.engine
        found = self._words_of(operands[1:] if op == "where" else operands)
        if op == "where":
            word_beside(self, operands[0])
        op, word = words.working_word(op, found, core.real)
        wanted = (LOGICAL, word, word) if op == "where" else (word, word)
        data = [self._data_as(operand, to) for operand, to in zip(operands, wanted)]
        is_scaling = op == "multiply" and not all(isinstance(each, Value) for each in operands)
        core.charge("scale" if is_scaling else op, word, self.shape)
        result = LOGICAL if op in COMPARISONS else word
        return type(self)(self.machine, result, self.shape, engine.apply(op, *data))

    def _power(self, base: Any, exponent: Any) -> Any:
        if self.kind != "real" and not isinstance(exponent, Integral):
            base = base.astype(float)
        return super()._power(base, exponent)

    def _words_of(self, operands: tuple[Operand, ...]) -> list[str]:
        """Beside a short integer, a whole number counts as the shortest word that holds it."""
        found = [word_beside(self, operand) for operand in operands]
        if BYTE not in found and SHORT not in found:
            return found
        for k, operand in enumerate(operands):
            if found[k] == INTEGER and not isinstance(operand, Value):
                # A tracer takes it that a number which it does not know will fit, and checks.
                found[k] = BYTE if isinstance(operand, Scalar) else words.shortest_for(int(operand))
        return found

    def _data_as(self, operand: Operand, word: str) -> object:
        core = self.machine.core
        engine = core.engine
        if not isinstance(operand, Value):
            return engine.scalar(operand, word)
        if operand.word == word:
            return engine.read(operand)
        core.charge("assign" if operand.word == LOGICAL else "convert", word, operand.shape)
        return engine.cast(engine.read(operand), word, operand.shape)

    __iadd__ = _in_place("__add__")
    __isub__ = _in_place("__sub__")
    __imul__ = _in_place("__mul__")
    __itruediv__ = _in_place("__truediv__")
    __ifloordiv__ = _in_place("__floordiv__")
    __imod__ = _in_place("__mod__")
    __iand__ = _in_place("__and__")
    __ior__ = _in_place("__or__")
    __ixor__ = _in_place("__xor__")
    __ipow__ = _in_place("__pow__")
    __ilshift__ = _in_place("__lshift__")
    __irshift__ = _in_place("__rshift__")

    def __getitem__(self, key: Any) -> Any:
        core = self.machine.core
        if indexing.is_element(self.shape, key):
            return self._element(key)
        engine = core.engine
        if self._is_mask(key):
            return self._element(self._only_place(key))
        if indexing.is_whole(key):
            part: Value = self.copy()
        else:
            index, shape = indexing.part_of(engine, self, key)
            if not shape:
                return self._element(index)
            core.charge("row access", self.word, shape)
            part = Vector(self.machine, self.word, shape, engine.part(engine.read(self), index))
        part._read_at = Brackets.at(sys._getframe(1))
        return part

    def _element(self, index: Index) -> Number:
        core = self.machine.core
        engine = core.engine
        core.charge_scalar("element access")
        return engine.element(self, index)

    def _only_place(self, mask: Value) -> Index:
        engine = self.machine.core.engine
        count = engine.number(engine.add_up(engine.read(mask), None))
        engine.require(
            count == 1,
            lambda: IndexError(
                f"reading a[mask] selects one element, but this mask has {count} true. The DAP "
                "cannot gather: store the whole matrix under the mask (a[mask] = a + 1), or use "
                "dap.merge, or dap.frst(mask)"
            ),
        )
        column, row = divmod(engine.first(engine.read(mask)), self.shape[0])
        return (row, column)[: len(self.shape)]

    def _is_mask(self, key: object) -> bool:
        return isinstance(key, Value) and key.word == LOGICAL and word_beside(self, key) == LOGICAL

    def __setitem__(self, key: Any, source: Operand) -> None:
        if self._read_at and Brackets.at(sys._getframe(1)).follows(self._read_at):
            raise TypeError(
                "a[i] is a copy of the row, so a store into a[i][j] would be lost: write a[i, j]"
            )
        if indexing.is_element(self.shape, key):
            self._store_part(key, (), source)
        elif self._is_mask(key):
            gate = self._gate()
            self._store_under(key if gate is None else key & gate, source)
        elif indexing.is_whole(key):
            self._store_whole(source)
        else:
            self._store_part(*indexing.part_of(self.machine.core.engine, self, key), source)

    def _gate(self, part: Shape = ()) -> Held | None:
        """The activity mask of this value's shape. It warns if there are only others."""
        masks = self.machine.core.masks
        if masks and self.shape not in masks and part not in masks and not self._read_at:
            others = " or ".join(map(str, masks))
            host.warn(
                f"a mask of shape {others} does not gate this store into {self} of shape "
                f"{self.shape}. dap.matr and dap.matc spread a vector's mask over the grid"
            )
        return masks.get(self.shape)

    def _store_whole(self, source: Operand, is_spare: bool = False) -> None:
        """A spare value is about to be dropped, so its data need not be copied."""
        if (gate := self._gate()) is not None:
            return self._store_under(gate, source)
        core = self.machine.core
        engine = core.engine
        word_beside(self, source)
        data = self._data_as(source, self.word)
        core.charge("assign", self.word, self.shape)
        engine.write(self, data if is_spare else engine.cast(data, self.word, self.shape))

    def _store_under(self, mask: Held, source: Operand) -> None:
        core = self.machine.core
        engine = core.engine
        word_beside(self, source)
        data = self._data_as(source, self.word)
        core.charge("assign", self.word, self.shape, mask)
        engine.write(self, engine.apply("where", engine.read(mask), data, engine.read(self)))

    def _store_part(self, index: Index, shape: Shape, source: Operand) -> None:
        core = self.machine.core
        engine = core.engine
        if not isinstance(source, Value):
            words.word_of_number(source, core.real)
        elif source.shape == shape:
            require_on(self.machine, source)
        else:
            raise ValueError(f"{source} of shape {source.shape} does not fit this part of {self}")
        new = self._data_as(source, self.word)
        gate = self._gate(shape)
        if not shape:
            core.charge_scalar("element access")
        else:
            core.charge("row access", self.word, shape)
            if shape in core.masks:
                old = engine.part(engine.read(self), index)
                new = engine.apply("where", engine.read(core.masks[shape]), new, old)
        engine.set_part(self, index, new, None if gate is None else engine.read(gate))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        core = self.machine.core
        core.require_eager("read a matrix on the host")
        if core.on_host_read:
            core.on_host_read(self)
        core.host_reads += 1
        return np.array(backends.to_host(self.contents), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            raise host.refusal_of(ufunc, method, sys._getframe(1))
        return self.compute(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.nan_to_num and not _copies(*args, **kwargs):
            raise TypeError("np.nan_to_num cannot store into a matrix: write a[np.isnan(a)] = 0")
        core = self.machine.core
        reads = core.host_reads
        result = super().__array_function__(function, types, args, kwargs)
        if core.host_reads > reads and function.__name__ not in host.ONLY_LOOKS:
            core.host_reads = reads  # a function that called this one need not warn again
            host.warn_of_host_function(function.__name__)
        return result

    __repr__ = display.as_text
    _repr_html_ = display.as_html


class Matrix(Value):
    """One real, integer or logical value in each processor."""

    __slots__ = ()

    __add__ = _operator("add")
    __radd__ = _operator("add", True)
    __sub__ = _operator("subtract")
    __rsub__ = _operator("subtract", True)
    __mul__ = _operator("multiply")
    __rmul__ = _operator("multiply", True)
    __truediv__ = _operator("divide")
    __rtruediv__ = _operator("divide", True)
    __and__ = _operator("bitwise_and")
    __or__ = _operator("bitwise_or")
    __xor__ = _operator("bitwise_xor")
    __lt__ = _operator("less")
    __le__ = _operator("less_equal")
    __gt__ = _operator("greater")
    __ge__ = _operator("greater_equal")
    __eq__ = _operator("equal")
    __ne__ = _operator("not_equal")
    __hash__ = object.__hash__


class Vector(Value):
    """As many values as the grid has rows, or columns."""

    __slots__ = ()


def new_value(machine: Machine, word: str, shape: Shape, contents: object) -> Value:
    return (Matrix if len(shape) == 2 else Vector)(machine, word, shape, contents)


def stand_in(value: V, contents: object) -> V:
    """A tracer's second name for a value like this one, which takes no store."""
    twin = type(value).__new__(type(value))
    twin.machine = value.machine
    twin.word = value.word
    twin.shape = value.shape
    twin.contents = contents
    twin.bits = 0
    twin._read_at = None
    twin._store = value._store
    return twin


def require_on(machine: Machine, value: Value) -> None:
    if value.machine is not machine:
        raise ValueError(f"{value} is on another machine. A DAP reaches only its own store")


def word_beside(value: Value, operand: object) -> str:
    """The word of something that is to meet a value in an operation, if it may."""
    if not isinstance(operand, Value):
        return words.word_of_number(operand, value.machine.core.real)
    if operand.machine is not value.machine:
        raise ValueError(
            "these values are on two different machines. A DAP reaches only its own store: "
            "go through the host, with m.matrix(np.asarray(a))"
        )
    if operand.shape != value.shape:
        raise ValueError(
            f"{value} of shape {value.shape} does not conform with {operand} of shape "
            f"{operand.shape}. dap.matr and dap.matc spread a vector over the grid"
        )
    return operand.word
