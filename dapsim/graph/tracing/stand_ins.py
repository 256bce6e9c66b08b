"""What the user's function gets in place of numbers and arrays.

A `Scalar` stands for a number. An array is `Symbols`, a real array of objects, unless it runs
over data: then it is `Long`, and holds only cells. All three do their arithmetic on cells.
"""

from __future__ import annotations

import itertools
import numbers
import weakref
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeAlias

import numpy as np

from dapsim_kernels.fused.program import ON_NUMBERS, ON_REALS

from ..arithmetic import Arithmetic
from ..special import Number
from ..symbol import Symbol, TraceError, is_logical
from . import cells, disguise, frames, keys, narrow, refusals
from .mutable import Mutable
from .selection import Selection
from .series import Series, is_frame, is_series, on_frames, values_of
from .session import Returned, current, plain, refuse, rows_of

Operand: TypeAlias = Any  # whatever the user's code hands to NumPy

MOST_OBJECTS = 1000  # a larger array is `Long`, whatever it holds
# NumPy's protocols. `ufuncs.py` and `functions.py` are written on these classes, and fill this in.
PROTOCOLS: dict[str, Callable[..., Operand]] = {}
_shown = itertools.count(1)


def _method(function: Callable[..., Operand]) -> Callable[..., Operand]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


class StandIn:
    """NumPy and pandas leave every operation to it."""

    __slots__ = ()
    __array_priority__ = 100
    __pandas_priority__ = 3500  # above a Series

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        return PROTOCOLS["ufunc"](ufunc, method, operands, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return PROTOCOLS["function"](function, args, kwargs)

    @property
    def dtype(self) -> np.dtype[Any]:
        if disguise.is_worn():
            return np.dtype(bool if is_mask(self) else float)
        return np.dtype(object)

    def astype(self, dtype: Any, *args: Any, copy: bool = True, **kwargs: Any) -> Any:
        dtype = np.dtype(dtype)
        if dtype.kind == "b":
            return apply("not_equal", self, 0.0)
        if dtype == np.int64:
            return apply("add", apply("trunc", self), 0.0)  # an integer is never -0
        if dtype.kind == "i":
            return _wrapped_round(self.astype(np.int64), 2.0 ** (8 * dtype.itemsize))
        if dtype not in (np.float64, object):
            refuse(f"only float64 is traced, not {dtype}. Leave out astype")
        if cells.are_logical(cells_of(self)):
            return apply("multiply", self, 1.0)
        return np.copy(self) if copy and cells_of(self).ndim else self  # type: ignore[call-overload]

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        """Never the same twice, since it may serve as the key of a stored value."""
        return f"<depends on x, #{next(_shown)}>"

    def clip(self, min: Operand = None, max: Operand = None, **options: Operand) -> Any:
        return np.clip(self, min, max, **options)  # type: ignore[call-overload]

    __str__ = __repr__
    sum = _method(np.sum)
    prod = _method(np.prod)
    mean = _method(np.mean)
    var = _method(np.var)
    std = _method(np.std)
    min = _method(np.min)
    max = _method(np.max)
    any = _method(np.any)
    all = _method(np.all)
    round = _method(np.round)
    cumsum = _method(np.cumsum)
    cumprod = _method(np.cumprod)
    dot = _method(np.dot)
    trace = _method(np.trace)
    argmin = _method(np.argmin)
    argmax = _method(np.argmax)
    argsort = _method(np.argsort)
    nonzero = _method(np.nonzero)


def _wrapped_round(whole: Operand, period: float) -> Operand:
    return whole - period * np.floor(whole / period + 0.5)


class Scalar(StandIn, Arithmetic):
    """Stands for one real or logical number."""

    __slots__ = ("symbol",)
    shape = ()
    ndim = 0
    size = 1
    imag = 0.0

    def __init__(self, symbol: Symbol) -> None:
        self.symbol = symbol

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        if disguise.is_worn():
            return np.bool_ if is_logical(self.symbol) else np.float64
        return Scalar

    def compute(self, name: str, *operands: Operand) -> Operand:
        return apply(name, *operands)

    def __bool__(self) -> NoReturn:
        refuse(refusals.for_bool(frames.caller()))

    def __float__(self) -> float:
        """`return float(y)` is let through: the tracer knows the very object that it gave."""
        session = current()
        frame = frames.caller()
        if session.returned or not frames.is_returning(frame):
            refuse(refusals.for_float(frame))
        otherwise = TraceError(refusals.for_float(frame)).with_traceback(frames.traceback_of(frame))
        session.returned = Returned(float("nan"), self.symbol, otherwise)
        return session.returned.token

    def __hash__(self) -> int:
        return keys.new_hash()

    def __int__(self) -> NoReturn:
        refuse("int() needs a plain number. Use np.trunc, np.floor or np.rint")

    def __index__(self) -> NoReturn:
        refuse(refusals.INDEX)

    def __round__(self, digits: int = 0) -> Operand:
        return np.round(self, digits)  # type: ignore[call-overload]

    def __floor__(self) -> Operand:
        return self.compute("floor", self)

    def __ceil__(self) -> Operand:
        return self.compute("ceil", self)

    def __trunc__(self) -> Operand:
        return self.compute("trunc", self)

    def item(self) -> Scalar:
        current().has_python_floats = True
        return self

    def copy(self) -> Scalar:
        return self

    tolist = item
    conjugate = conj = squeeze = __copy__ = copy
    real = T = property(copy)

    def __deepcopy__(self, memo: object) -> Scalar:
        return self


def add_ufunc_methods(kind: type[Arithmetic]) -> None:
    """On a plain array of objects, np.exp calls each element's .exp()."""

    def by_name(name: str) -> Callable[..., Operand]:
        return lambda self, *others: self.compute(name, self, *others)

    for name in ON_REALS | ON_NUMBERS | {"fabs", "deg2rad", "radians", "rad2deg", "degrees"}:
        setattr(kind, name, by_name(name))


add_ufunc_methods(Scalar)
numbers.Number.register(Scalar)  # for np.isscalar


class Array(StandIn):
    """An index may be a mask that depends on x."""

    __slots__ = ()
    __matmul__ = _method(np.matmul)

    def __rmatmul__(self, other: Operand) -> Operand:
        return np.matmul(other, self)  # type: ignore[call-overload]

    def __getitem__(self, key: Operand) -> Operand:
        key = _settled(key)
        if isinstance(key, StandIn):
            return Selection(np.copy(self), *self._checked_mask(key))  # type: ignore[call-overload]
        return self.read(key)

    def __setitem__(self, key: Operand, value: Operand) -> None:
        key = _settled(key)
        if isinstance(key, StandIn):
            mask, identity = self._checked_mask(key)
            value = apply("where", mask, Selection.spread(value, identity), self)
            key = ...
        corner = self.read((slice(1),) * np.ndim(self))  # type: ignore[arg-type]
        convert = cells.as_logicals if is_mask(corner) else cells.as_reals
        self.write(key, convert(cells_of(value)))

    def _checked_mask(self, key: Operand) -> tuple[Operand, bytes]:
        mask = cells_of(key)
        if not cells.are_logical(mask) or mask.shape != cells_of(self).shape:
            refuse(refusals.INDEX)
        return wrap(mask.copy()), mask.tobytes()

    def operate(self, name: str, *operands: Operand) -> Operand:
        return apply(name, *operands)

    def read(self, key: Operand) -> Operand:
        raise NotImplementedError

    def write(self, key: Operand, new: np.ndarray) -> None:
        raise NotImplementedError

    def fill(self, value: Operand) -> None:
        self[...] = value

    def sort(self, *args: Any, **kwargs: Any) -> None:
        self[...] = np.sort(self, *args, **kwargs)  # type: ignore[call-overload]


def _settled(key: Operand) -> Operand:
    """An index in which every array that does not depend on x is a plain one."""
    if isinstance(key, Series):
        key = key.values
    if isinstance(key, tuple):
        parts = tuple(map(_settled, key))
        if len(parts) > 1 and any(isinstance(part, StandIn) for part in parts):
            refuse(refusals.INDEX)
        return parts[0] if len(parts) == 1 else parts
    if isinstance(key, Array) and cells.are_plain(held := cells_of(key)):
        return _objects(held).astype(bool if cells.are_logical(held) else int)
    return key


class Symbols(Array, np.ndarray):  # type: ignore[misc]
    """An array of scalars and numbers."""

    def read(self, key: Operand) -> Operand:
        return np.ndarray.__getitem__(self, key)

    def write(self, key: Operand, new: np.ndarray) -> None:
        np.ndarray.__setitem__(self, key, _objects(new)[()])

    def tolist(self) -> Operand:
        current().has_python_floats = True
        return np.ndarray.tolist(self)

    def item(self, *index: Operand) -> Operand:
        current().has_python_floats = True
        return np.ndarray.item(self, *index)


def _on_cells(name: str) -> Callable[..., Operand]:
    """A method that only moves elements. If NumPy's gives a view, so does this."""
    return lambda self, *args, **kwargs: view(getattr(self.cells, name)(*args, **kwargs))


class Long(Array, Mutable):
    """An array over data."""

    __slots__ = ("cells",)

    def __init__(self, held: np.ndarray) -> None:
        self.cells = held

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray if disguise.is_worn() else Long

    def compute(self, name: str, *operands: Operand) -> Operand:
        return apply(name, *operands)

    def read(self, key: Operand) -> Operand:
        return view(self.cells[key])

    def write(self, key: Operand, new: np.ndarray) -> None:
        current().require_unshared(self.cells)
        self.cells[key] = new

    def become(self, result: Operand) -> None:
        self[...] = result

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Operand]:
        current().require(len(self))
        return map(view, self.cells)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        objects = _objects(self.cells)
        if not copy:  # a store into either array could not reach the other
            objects.flags.writeable = False
            current().snapshots.append((self.cells, weakref.ref(objects.base)))
        return objects

    def __bool__(self) -> NoReturn:
        refuse(refusals.BRANCH)

    def tolist(self) -> list[Operand]:
        current().has_python_floats = True
        return list(_objects(self.cells).tolist())

    shape = property(lambda self: self.cells.shape)
    ndim = property(lambda self: self.cells.ndim)
    size = property(lambda self: self.cells.size)
    T = property(lambda self: Long(self.cells.T))
    real = property(lambda self: self)
    reshape, ravel, flatten, squeeze = map(_on_cells, ("reshape", "ravel", "flatten", "squeeze"))
    transpose, swapaxes, take, repeat = map(_on_cells, ("transpose", "swapaxes", "take", "repeat"))
    copy = conj = conjugate = __copy__ = _on_cells("copy")


def _value(number: Operand) -> Number:
    if isinstance(number, Scalar):
        return number.symbol
    if isinstance(number, np.ndarray) and not number.ndim:
        return _value(np.asarray(number)[()])
    if not isinstance(number, numbers.Real | np.bool_):
        refuse(f"a {type(number).__name__} is not a real number")
    return np.bool_(number) if is_logical(number) else np.float64(number)


def _number(value: Number) -> Operand:
    return Scalar(value) if isinstance(value, Symbol) else value


def _objects(held: np.ndarray) -> np.ndarray:
    current().require(held.size)
    objects = np.empty(held.size, object)
    objects[:] = [_number(cells.value_at(cell)) for cell in held.ravel().tolist()]
    return objects.reshape(held.shape)


def cells_of(operand: Operand) -> np.ndarray:
    """The cells of a stand-in, of plain numbers, or of lists of either."""
    operand = values_of(operand)
    if isinstance(operand, Long):
        return operand.cells
    if isinstance(operand, list | tuple) and holds_stand_ins(operand):
        return cells.of_one_kind(np.array([cells_of(each) for each in operand]))
    if isinstance(operand, Selection):
        refuse(Selection.UNKNOWN_LENGTH)
    if np.ma.is_masked(operand):
        refuse("masked arrays are not traced. Leave out their masked rows first")
    array = np.asarray(operand)
    if array.dtype == object:
        held = [cells.of_value(_value(each)) for each in array.flat]
        return cells.of_one_kind(np.array(held, np.int64).reshape(array.shape))
    if array.dtype.kind not in "biuf":
        refuse(f"only real numbers are traced, not {array.dtype}")
    if array.size == 0:
        return np.zeros(array.shape, np.int64)
    if array.size == 1:
        return cells.of_value(plain(array.item())).reshape(array.shape)
    return cells.of_value(plain(array.flatten())).reshape(array.shape)


def holds_stand_ins(operand: Operand) -> bool:
    if isinstance(operand, list | tuple):
        return any(map(holds_stand_ins, operand))
    if type(operand) is np.ndarray and operand.dtype == object:
        return any(map(holds_stand_ins, operand.flat))
    return isinstance(operand, StandIn | Series | Selection)


def view(held: np.ndarray) -> Operand:
    """A stand-in that shares these cells."""
    return Long(held) if held.ndim else _number(cells.value_at(int(held)))


def wrap(held: np.ndarray) -> Operand:
    """A stand-in for new cells."""
    is_long = held.size > MOST_OBJECTS or (
        held.size >= cells.LONG and any(map(rows_of, cells.templates(held)))
    )
    if not held.ndim or (is_long and current().lifts):
        return view(held)
    return as_symbols(held)


def as_symbols(held: np.ndarray) -> Symbols:
    return _objects(held).view(Symbols)


def apply(name: str, *operands: Operand) -> Operand:
    """What the ufunc of this name gives."""
    narrow.require_wide(name, operands, is_mask)
    if name == "divmod":
        return apply("floor_divide", *operands), apply("remainder", *operands)
    if all(isinstance(each, Scalar | float | int | np.bool_ | np.integer) for each in operands):
        values = list(map(_value, operands))
        if name in ("add", "subtract") and all(map(is_logical, values)):
            values[0] = narrow.first_of_two_logicals(name, values[0])
        return _number(current().operate(name, *values))
    if any(isinstance(operand, Selection) for operand in operands):
        return Selection.apply(apply, name, operands)
    if any(map(is_frame, operands)):
        return on_frames(apply, name, operands)
    if any(map(is_series, operands)):
        return Series.apply(apply, name, operands)
    return wrap(cells.elementwise(name, *map(cells_of, operands)))


def is_mask(operand: Operand) -> bool:
    return not isinstance(operand, Selection) and cells.are_logical(cells_of(operand))
