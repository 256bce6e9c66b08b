"""The machine: a grid of processors with one store, one clock and one activity mask."""

from __future__ import annotations

import contextlib
import functools
import operator
import random
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.fused.program import INTEGER, LOGICAL, REAL, SINGLE
from dapsim_kernels.fused.with_numpy import cast

from .clock import Clock, Profile, Section
from .engine import Engine, tracer
from .scalar import Scalar
from .store import Store
from .timings import Timings
from .values import Matrix, Value, Vector, dtype_of_scalar, new_value

MOST_PROCESSORS = 8192 * 8192


class _Prices(dict[tuple[str, str], int]):
    def __init__(self, timings: Timings) -> None:
        self.timings = timings

    def __missing__(self, key: tuple[str, str]) -> int:
        return self.setdefault(key, self.timings.nanoseconds(*key))


_prices_for = functools.cache(_Prices)


class Machine:
    """An ICL DAP. By default it is the one of 1982: 64×64 processors with 4096 bits each.

    `store_bits=None` lifts the store's limit, `real` is 32 or 64, `rng` seeds `random`, and
    `timings` replaces the table of reconstructed times.
    """

    def __init__(
        self,
        shape: tuple[int, int] = (64, 64),
        store_bits: int | None = 4096,
        real: int = 32,
        backend: str = "auto",
        rng: Any = None,
        timings: Timings | None = None,
    ) -> None:
        if np.shape(shape) != (2,) or not all(isinstance(k, Integral) and k > 0 for k in shape):
            raise ValueError(f"shape must be two positive whole numbers, not {shape!r}")
        self.shape = (int(shape[0]), int(shape[1]))
        self.processors = self.shape[0] * self.shape[1]
        if self.processors > MOST_PROCESSORS:
            raise ValueError(
                f"a grid of {shape} is past the limit of {MOST_PROCESSORS:,} processors"
            )
        if store_bits is not None and not (isinstance(store_bits, Integral) and store_bits > 0):
            raise ValueError(
                f"store_bits must be a positive whole number or None, not {store_bits!r}"
            )
        if real not in (32, 64):
            raise ValueError(f"real must be 32 or 64, not {real!r}")
        self.store_bits, self.real, self.timings = store_bits, real, timings or Timings()
        self.backend = backends.resolve(backend, self.processors)

        self._xp = backends.library(self.backend)
        self._real = SINGLE if real == 32 else REAL
        self._eager = Engine(self._xp)
        self._store, self._clock = Store(store_bits), Clock(self.processors)
        self._prices = _prices_for(self.timings)
        self._build = (self.shape, real, self.backend, id(self._prices))  # what fused code needs
        self._masks: dict[tuple[int, ...], Any] = {}  # by shape: one gates matrices, others vectors
        self._active: Any = self.processors
        # Told of each charge: the operation, its nanoseconds, and who works. That is a mask, True
        # for all the processors, or False for a single one. While it is set, nothing is fused.
        self._observer: Callable[[str, int, Any], None] | None = None
        self._seed(rng)

    def _seed(self, rng: Any) -> None:
        self._planes_rng = np.random.default_rng(rng)
        seed = int(self._planes_rng.integers(2**63))
        self._scalar_rng = random.Random(seed)
        if self.backend == "cupy":
            self._planes_rng = self._xp.random.default_rng(seed)

    def __repr__(self) -> str:
        grid = f"{self.shape[0]}×{self.shape[1]}, {self.real}-bit reals"
        store = f"{self.used_bits} of {self.store_bits or 'unlimited'} bits in use"
        return f"<DAP {grid}, {store}, {self.seconds:.6g} s, on {self.backend}>"

    @property
    def seconds(self) -> float:
        """DAP time so far, from reconstructed timings."""
        return self._clock.nanoseconds / 1e9

    @property
    def used_bits(self) -> int:
        return self._store.used

    @property
    def peak_bits(self) -> int:
        """The most store that each processor has needed at once, temporaries included."""
        return self._store.peak

    @property
    def profile(self) -> Profile:
        return self._clock.profile()

    def section(self, name: str) -> Section:
        """Book the time spent inside `with` under this name in the profile. Sections nest."""
        self._engine()
        return Section(self._clock, str(name))

    @contextlib.contextmanager
    def where(self, mask: Value) -> Iterator[None]:
        """Switch off the processors where `mask` is false: stores inside leave them unchanged."""
        if not isinstance(mask, Value) or mask.kind != "logical":
            raise TypeError("an activity mask must be a logical matrix or vector, such as a > 0")
        engine = self._adopt(mask)
        outer = self._masks, self._active
        gate = self._masks.get(mask.shape)
        mask = mask.copy() if gate is None else mask & gate
        self._masks = {**self._masks, mask.shape: mask}
        if isinstance(mask, Matrix):
            self._active = engine.count(engine.read(mask))
        try:
            yield
        finally:
            self._masks, self._active = outer

    @contextlib.contextmanager
    def reserve(self, bits: int) -> Iterator[None]:
        """Hold back some of the store, as a program's own code did."""
        self._store.claim(_whole("bits", bits, 0, None), "the reserve")
        try:
            yield
        finally:
            self._store.used -= bits

    def matrix(self, values: Any) -> Matrix:
        """Load an array of the grid's shape, or broadcast a scalar. Its dtype sets the kind."""
        return self._load(values, [self.shape])

    def vector(self, values: Any) -> Vector:
        """As `matrix`, for a row's or a column's worth. A scalar fills a row's worth."""
        return self._load(values, [self.shape[1:], self.shape[:1]])

    def mat(self, scalar: Any) -> Matrix:
        """A scalar broadcast to all processors."""
        return self._broadcast(scalar, self.shape)

    def vec(self, scalar: Any) -> Vector:
        return self._broadcast(scalar, self.shape[1:])

    def random(self) -> Matrix:
        """A real matrix, uniform on [0, 1)."""
        self._charge("random", self._real, self.shape)
        return self._make(_uniform, self._real, self.shape, self)

    def randint(self, count: int) -> int:
        """One random whole number from `range(count)`."""
        self._charge_scalar("random scalar")
        return self._number(_random_index, INTEGER, self, count)

    def row(self, i: int) -> Matrix:
        return self._stripe(self.shape, 0, i, i + 1)

    def col(self, j: int) -> Matrix:
        return self._stripe(self.shape, 1, j, j + 1)

    def el(self, i: int) -> Vector:
        return self._stripe(self.shape[1:], 0, i, i + 1)

    def rows(self, start: int, stop: int) -> Matrix:
        return self._stripe(self.shape, 0, start, stop)

    def cols(self, start: int, stop: int) -> Matrix:
        return self._stripe(self.shape, 1, start, stop)

    def els(self, start: int, stop: int) -> Vector:
        return self._stripe(self.shape[1:], 0, start, stop)

    def altr(self, k: int) -> Matrix:
        """Bands of k rows, the first band false."""
        return self._bands(self.shape, 0, k)

    def altc(self, k: int) -> Matrix:
        return self._bands(self.shape, 1, k)

    def alt(self, k: int) -> Vector:
        return self._bands(self.shape[1:], 0, k)

    def _stripe(self, shape: tuple[int, ...], axis: int, start: Any, stop: Any) -> Any:
        def test(index: Any, start: int, stop: int) -> Any:
            _whole("the start", start, 0, shape[axis] - (stop > start))
            return (index >= start) & (index < _whole("the stop", stop, start, shape[axis]))

        return self._pattern(shape, axis, test, start, stop)

    def _bands(self, shape: tuple[int, ...], axis: int, k: Any) -> Any:
        return self._pattern(shape, axis, lambda i, k: i // _whole("k", k, 1, None) % 2 == 1, k)

    def _pattern(self, shape: tuple[int, ...], axis: int, test: Any, *numbers: Any) -> Any:
        xp = self._xp

        def draw(*numbers: Any) -> Any:
            line = test(xp.arange(shape[axis]), *numbers)
            return xp.broadcast_to(line[:, None] if axis < len(shape) - 1 else line, shape).copy()

        self._charge("pattern", LOGICAL, shape)
        return self._make(draw, LOGICAL, shape, *numbers)

    def _load(self, values: Any, shapes: list[tuple[int, ...]]) -> Any:
        if isinstance(values, Value) and values.shape in shapes:
            self._adopt(values)
            return values.copy()
        if isinstance(values, Scalar) or (array := backends.move(values, self._xp)).ndim == 0:
            return self._broadcast(values, shapes[0])
        if array.shape not in shapes:
            raise ValueError(f"this machine needs an array of shape {shapes[0]}, not {array.shape}")
        xp, dtype = self._xp, self._dtype_for(array.dtype)
        if dtype == INTEGER and bool((array.astype(INTEGER) != array).any()):
            raise OverflowError("the array does not fit in the DAP's 32-bit integers")
        with np.errstate(over="ignore"):
            array = xp.ascontiguousarray(cast(xp, array, dtype))
        self._charge("load", dtype, array.shape)
        return self._make(array.copy, dtype, array.shape)

    def _broadcast(self, scalar: Any, shape: tuple[int, ...]) -> Any:
        engine, dtype = self._engine(), self._dtype_of_scalar(scalar)
        self._charge("broadcast", dtype, shape)
        value = new_value(self, dtype, shape)
        value._data = engine.apply("cast", dtype, shape, engine.scalar(scalar, dtype))
        return value

    # What the values and the built-in functions ask of their machine.

    def _engine(self) -> Any:
        active = tracer.get()
        return active.attach(self) if active else self._eager

    def _adopt(self, value: Value) -> Any:
        if value.machine is not self:
            raise ValueError(f"{value} is on another machine. A DAP reaches only its own store")
        return self._engine()

    def _dtype_for(self, dtype: Any) -> str:
        try:
            return {"b": LOGICAL, "i": INTEGER, "u": INTEGER, "f": self._real}[np.dtype(dtype).kind]
        except KeyError:
            raise TypeError(f"the DAP has reals, integers and logicals, but no {dtype}") from None

    def _dtype_of_scalar(self, number: Any) -> str:
        return dtype_of_scalar(number, self._real)

    def _charge(
        self, op: str, dtype: str, shape: tuple[int, ...], mask: Any = None, times: int = 1
    ) -> None:
        engine = self._engine()
        if len(shape) == 1:
            active = shape[0]
        else:
            active = self._active if mask is None else engine.count(engine.read(mask))
        nanoseconds = times * self._prices[op, dtype]
        if self._observer:
            gate = self._masks.get(shape, True) if mask is None else mask
            self._observer(op, nanoseconds, gate if len(shape) == 2 else True)
        self._clock.charge(op, nanoseconds, active)

    def _charge_scalar(self, op: str) -> None:
        if active := tracer.get():
            active.attach(self)
        if self._observer:
            self._observer(op, self._prices[op, INTEGER], False)
        self._clock.charge(op, self._prices[op, INTEGER], 1)

    def _to_host(self, value: Value) -> np.ndarray:
        return backends.to_host(value._data)

    def _make(self, function: Callable[..., Any], dtype: str, shape: Any, *operands: Any) -> Any:
        value = new_value(self, dtype, shape)
        value._data = self._engine().call(function, dtype, *operands)
        return value

    def _number(self, function: Callable[..., Any], dtype: str, *operands: Any) -> Any:
        if active := tracer.get():
            return Scalar(active.call(function, REAL if dtype == SINGLE else dtype, *operands))
        return function(*operands)


def _uniform(machine: Machine) -> Any:
    return machine._planes_rng.random(machine.shape, dtype=np.dtype(machine._real))


def _random_index(machine: Machine, count: int) -> int:
    if count < 1:
        raise ValueError(f"count must be at least 1, not {count}")
    return int(machine._scalar_rng.random() * count)


def _whole(name: str, number: Any, least: int, most: int | None) -> int:
    whole = operator.index(number)
    if most is None and whole < least:
        raise ValueError(f"{name} must be at least {least}, not {whole}")
    if most is not None and not least <= whole <= most:
        raise IndexError(f"{name} must be from {least} to {most}, not {whole}")
    return whole
