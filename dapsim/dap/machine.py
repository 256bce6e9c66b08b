"""The machine: a grid of processors with one store, one clock and one activity mask."""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dapsim_kernels import backends, choice
from dapsim_kernels.fused.program import INTEGER, LOGICAL, REAL, SINGLE
from dapsim_kernels.fused.with_numpy import cast
from dapsim_kernels.planes.graph import Shape

from . import words
from .chance import Seed
from .clock import Profile, Section
from .core import Core
from .engine import Number
from .scalar import Scalar
from .timings import Timings
from .values import Matrix, V, Value, Vector, require_on

MOST_PROCESSORS = 8192 * 8192


class Machine:
    """An ICL DAP. By default it is the one of 1982: 64×64 processors with 4096 bits each.

    `store_bits=None` lifts the store's limit, `real` is 32 or 64, `rng` seeds `random`, and
    `timings` replaces the table of reconstructed times. `backend` is "numpy", "numba", "cupy" or
    "auto": it changes this computer's time, and not the DAP's.

    >>> m = Machine((4, 4))
    >>> a = m.mat(1.0)
    >>> with m.where(m.row(0)):
    ...     a += 2
    >>> a[0, 0], a[1, 0]
    (3.0, 1.0)
    """

    def __init__(
        self,
        shape: tuple[int, int] = (64, 64),
        store_bits: int | None = 4096,
        real: int = 32,
        backend: str = "auto",
        rng: Seed = None,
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
        self.store_bits = store_bits
        self.real = real
        self.timings = timings or Timings()
        self.backend = choice.resolve(backend, self.processors)
        word = SINGLE if real == 32 else REAL
        self.core = Core(self.shape, word, store_bits, self.backend, self.timings, rng)

    def __repr__(self) -> str:
        grid = f"{self.shape[0]}×{self.shape[1]}, {self.real}-bit reals"
        store = f"{self.core.store.used} of {self.store_bits or 'unlimited'} bits in use"
        return (
            f"<DAP {grid}, {store}, {self.core.clock.nanoseconds / 1e9:.6g} s, on {self.backend}>"
        )

    @property
    def seconds(self) -> float:
        """DAP time so far, from reconstructed timings."""
        self.core.require_eager("read the clock")
        return self.core.clock.nanoseconds / 1e9

    @property
    def used_bits(self) -> int:
        """The store that each processor's values hold now."""
        self.core.require_eager("ask about the store")
        return self.core.store.used

    @property
    def peak_bits(self) -> int:
        """The most store that each processor has needed at once, temporaries included."""
        self.core.require_eager("ask about the store")
        return self.core.store.peak

    @property
    def profile(self) -> Profile:
        """DAP time so far, by section and by operation. It prints as a table."""
        self.core.require_eager("read the clock")
        return self.core.clock.profile()

    def section(self, name: str) -> Section:
        """Book the time spent inside `with` under this name in the profile. Sections nest."""
        return Section(self.core.clock, str(name))

    @contextlib.contextmanager
    def where(self, mask: Value) -> Iterator[None]:
        """Switch off the processors where `mask` is false: stores inside leave them unchanged."""
        if not isinstance(mask, Value) or mask.kind != "logical":
            raise TypeError("an activity mask must be a logical matrix or vector, such as a > 0")
        require_on(self, mask)
        core = self.core
        outer = core.masks, core.active
        gate = core.masks.get(mask.shape)
        mask = mask.copy() if gate is None else mask & gate
        core.masks = {**core.masks, mask.shape: mask}
        if isinstance(mask, Matrix):
            core.active = core.engine.count(core.engine.read(mask))
        try:
            yield
        finally:
            core.masks, core.active = outer

    @contextlib.contextmanager
    def reserve(self, bits: int) -> Iterator[None]:
        """Hold back some of the store, as a program's own code did."""
        store = self.core.store
        store.claim(self._at_least("bits", operator.index(bits), 0), "the reserve")
        try:
            yield
        finally:
            store.release(bits)

    def matrix(self, values: ArrayLike) -> Matrix:
        """Load an array of the grid's shape, or broadcast a scalar. Its dtype sets the kind."""
        return self._load(Matrix, values, [self.shape])

    def vector(self, values: ArrayLike) -> Vector:
        """As `matrix`, for a row's or a column's worth. A scalar fills a row's worth."""
        return self._load(Vector, values, [self.shape[1:], self.shape[:1]])

    def mat(self, scalar: Number) -> Matrix:
        """A scalar broadcast to all processors."""
        return self._broadcast(Matrix, scalar, self.shape)

    def vec(self, scalar: Number) -> Vector:
        """A scalar broadcast to a row's worth of elements."""
        return self._broadcast(Vector, scalar, self.shape[1:])

    def random(self) -> Matrix:
        """A real matrix, uniform on [0, 1)."""
        core = self.core
        core.charge("random", core.real, self.shape)
        return Matrix(self, core.real, self.shape, core.engine.random(core.real, self.shape))

    def randint(self, count: int) -> int:
        """One random whole number from `range(count)`."""
        core = self.core
        engine = core.engine
        core.charge_scalar("random scalar")
        if type(count) is not int or count < 1:
            self._at_least("count", count, 1)
        return engine.draw(count)

    def indices(self) -> tuple[Matrix, Matrix]:
        """Each processor's row and column, as two integer matrices."""
        return self._index(0), self._index(1)

    def _index(self, axis: int) -> Matrix:
        engine = self.core.engine
        self.core.charge("broadcast", INTEGER, self.shape)
        index = engine.spread(engine.count_up(self.shape[axis]), axis, self.shape)
        return Matrix(self, INTEGER, self.shape, index)

    def row(self, i: int) -> Matrix:
        """A logical, true in row i."""
        return self._stripe(Matrix, 0, i, i + 1)

    def col(self, j: int) -> Matrix:
        """A logical, true in column j."""
        return self._stripe(Matrix, 1, j, j + 1)

    def el(self, i: int) -> Vector:
        """A logical vector, true at element i."""
        return self._stripe(Vector, 0, i, i + 1)

    def rows(self, start: int, stop: int) -> Matrix:
        """A logical, true in the rows of `range(start, stop)`."""
        return self._stripe(Matrix, 0, start, stop)

    def cols(self, start: int, stop: int) -> Matrix:
        """A logical, true in the columns of `range(start, stop)`."""
        return self._stripe(Matrix, 1, start, stop)

    def els(self, start: int, stop: int) -> Vector:
        """A logical vector, true at the elements of `range(start, stop)`."""
        return self._stripe(Vector, 0, start, stop)

    def altr(self, k: int) -> Matrix:
        """Bands of k rows, the first band false."""
        return self._bands(Matrix, 0, k)

    def altc(self, k: int) -> Matrix:
        """Bands of k columns, the first band false."""
        return self._bands(Matrix, 1, k)

    def alt(self, k: int) -> Vector:
        """Bands of k elements, the first band false."""
        return self._bands(Vector, 0, k)

    def _shape_of(self, form: type[Value]) -> Shape:
        return self.shape if form is Matrix else self.shape[1:]

    def _stripe(self, form: type[V], axis: int, start: int, stop: int) -> V:
        engine = self.core.engine
        length = self._shape_of(form)[axis]
        start, stop = _whole(start), _whole(stop)
        # Only an empty stripe may start at the far edge. A traced `stop` could not take an `if`.
        last_start = length - (stop > start)
        self._within("the start", start, 0, last_start)
        self._within("the stop", stop, start, length)
        index = engine.count_up(length)
        has_begun = engine.apply("greater_equal", index, engine.scalar(start, INTEGER))
        goes_on = engine.apply("less", index, engine.scalar(stop, INTEGER))
        return self._pattern(form, axis, engine.apply("logical_and", has_begun, goes_on))

    def _bands(self, form: type[V], axis: int, k: int) -> V:
        engine = self.core.engine
        length = self._shape_of(form)[axis]
        k = self._at_least("k", _whole(k), 1)
        width = engine.scalar(k if isinstance(k, Scalar) else min(k, length), INTEGER)
        band = engine.apply("floor_divide", engine.count_up(length), width)
        is_odd = engine.apply("bitwise_and", band, engine.scalar(1, INTEGER))
        return self._pattern(form, axis, engine.cast(is_odd, LOGICAL, (length,)))

    def _pattern(self, form: type[V], axis: int, line: object) -> V:
        shape = self._shape_of(form)
        self.core.charge("pattern", LOGICAL, shape)
        data = line if len(shape) == 1 else self.core.engine.spread(line, axis, shape)
        return form(self, LOGICAL, shape, data)

    def _at_least(self, name: str, whole: int, least: int) -> int:
        self.core.engine.require(
            whole >= least, lambda: ValueError(f"{name} must be at least {least}, not {whole}")
        )
        return whole

    def _within(self, name: str, whole: int, least: int, most: int) -> None:
        self.core.engine.require(
            (whole >= least) & (whole <= most),
            lambda: IndexError(f"{name} must be from {least} to {most}, not {whole}"),
        )

    def _load(self, form: type[V], values: Any, shapes: list[Shape]) -> V:
        if isinstance(values, form) and values.shape in shapes:
            require_on(self, values)
            return values.copy()
        xp = backends.library(self.backend)
        if isinstance(values, Scalar) or (array := backends.move(values, xp)).ndim == 0:
            return self._broadcast(form, values, shapes[0])
        if array.shape not in shapes:
            raise ValueError(f"this machine needs an array of shape {shapes[0]}, not {array.shape}")
        word = words.word_for(array.dtype, self.core.real)
        if word == INTEGER and bool((array.astype(INTEGER) != array).any()):
            raise OverflowError("the array does not fit in the DAP's 32-bit integers")
        with np.errstate(over="ignore"):
            array = xp.ascontiguousarray(cast(xp, array, word))
        self.core.charge("load", word, array.shape)
        return form(self, word, array.shape, self.core.engine.load(array))

    def _broadcast(self, form: type[V], scalar: Number, shape: Shape) -> V:
        engine = self.core.engine
        word = words.word_of_number(scalar, self.core.real)
        self.core.charge("broadcast", word, shape)
        return form(self, word, shape, engine.cast(engine.scalar(scalar, word), word, shape))


def _whole(number: int) -> int:
    is_unknown = isinstance(number, Scalar) and isinstance(number, Integral)
    return number if is_unknown else operator.index(number)
