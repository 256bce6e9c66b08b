"""The engine that does each operation at once, on NumPy's or CuPy's arrays."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Sequence

import numpy as np

from dapsim_kernels import backends, planes
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import (
    INTEGER,
    INTEGERS,
    LOGICAL,
    OF_SCIPY,
    REAL,
    SINGLE,
    ufunc_of,
)
from dapsim_kernels.fused.with_numpy import cast
from dapsim_kernels.planes.graph import BAND, Shape

from ..graph.function import Graph
from .chance import Chance
from .engine import Held, Index, Number
from .words import RANGES

# NumPy keeps its error settings in a context variable. To run a call in a copy of this context
# takes a tenth of the time of `with np.errstate`, which is that of a whole addition.
with np.errstate(all="ignore"):
    QUIET = contextvars.copy_context()

# It lacks these, rounds them otherwise, or leaves some of their cases undefined.
NOT_CUPYS = {*OF_SCIPY, "floor_divide", "remainder", "left_shift", "right_shift"}
SAFE = 1e38  # no smaller real can overflow
_REALS: dict[str, Callable[[float], np.generic]] = {SINGLE: np.float32, REAL: np.float64}
_WHOLE = slice(None)


def as_word(number: Number, word: str) -> np.generic:
    """A host's number as one of the machine's. A short integer wraps."""
    if type(number) is float and word in _REALS and -SAFE < number < SAFE:
        return _REALS[word](number)
    if word in INTEGERS and isinstance(number, int) and number not in RANGES[INTEGER]:
        raise OverflowError(f"{number} does not fit in the DAP's 32-bit integers")
    if word in INTEGERS or word == LOGICAL:
        return np.dtype(word).type(cast(np, np.asarray(number), word))
    return QUIET.copy().run(np.dtype(word).type, number)


def _key(index: Index) -> tuple[int | slice, ...]:
    return tuple([_WHOLE if each is None else each for each in index])


class Eager:
    def __init__(self, backend: str, chance: Chance) -> None:
        self._xp = backends.library(backend)
        self._backend = backend
        self._chance = chance

    def read(self, value: Held) -> Array:
        return value.contents

    def write(self, value: Held, data: Array) -> None:
        value.contents = data

    def load(self, array: Array) -> Array:
        return array

    def scalar(self, number: Number, word: str) -> Array:
        return as_word(number, word)  # type: ignore[return-value]  # it passes for a 0-d array

    def number(self, scalar: Array) -> Number:
        return scalar.item()

    def require(self, holds: bool, error: Callable[[], Exception]) -> None:
        if not holds:
            raise error()

    def apply(self, op: str, *operands: Array) -> Array:
        if self._xp is np:
            return QUIET.copy().run(ufunc_of(op), *operands)
        if op in NOT_CUPYS:
            return planes.elementwise(op, operands, "cupy")
        return getattr(self._xp, op)(*operands)

    def evaluate(self, function: Graph, x: Sequence[Array]) -> Array:
        points = self._xp.stack([u.ravel() for u in x])
        return function.evaluate(points, self._backend).reshape(x[0].shape)

    def cast(self, data: Array, word: str, shape: Shape) -> Array:
        if data.shape != shape:
            return self._xp.full(shape, data, word)
        return QUIET.copy().run(cast, self._xp, data, word)

    def random(self, word: str, shape: Shape) -> Array:
        return self._chance.plane(word, shape)

    def draw(self, count: int) -> int:
        return int(self._chance.draw() * count)

    def count_up(self, length: int) -> Array:
        return self._xp.arange(length, dtype=INTEGER)

    def spread(self, vector: Array, axis: int, shape: Shape) -> Array:
        matrix = self._xp.empty(shape, vector.dtype)
        matrix[...] = vector if axis else vector[:, None]
        return matrix

    def shift(self, data: Array, axis: int, k: int, cyclic: bool) -> Array:
        length = data.shape[axis]
        if cyclic:
            k %= length
            if k > length / 2:  # the other way is shorter
                k -= length
        if not 0 < abs(k) < length:
            return data.copy() if k == 0 else self._xp.zeros_like(data)
        # One move of all the memory, and then the edge is mended: that is quicker than by rows.
        result = self._xp.empty_like(data)
        step = k if axis == data.ndim - 1 else k * data.shape[1]
        if k > 0:
            result.ravel()[:-step] = data.ravel()[step:]
            edge = slice(-k, None)
            opposite = slice(k)
        else:
            result.ravel()[-step:] = data.ravel()[:step]
            edge = slice(-k)
            opposite = slice(k, None)
        if axis == 0:
            result[edge] = data[opposite] if cyclic else 0
        else:
            result[:, edge] = data[:, opposite] if cyclic else 0
        return result

    def roll(self, matrix: Array, down: int, across: int) -> Array:
        return self.shift(self.shift(matrix, 0, down, True), 1, across, True)

    def flip(self, data: Array, axis: int) -> Array:
        return (data[:, ::-1] if axis else data[::-1]).copy()

    def transpose(self, matrix: Array) -> Array:
        return matrix.T.copy()

    def add_up(self, data: Array, axis: int | None) -> Array:
        if data.dtype.kind == "f":
            return QUIET.copy().run(self._add_reals, data, axis)
        if data.dtype == bool and axis is None and self._xp is np:
            return np.int32(np.count_nonzero(data))  # type: ignore[return-value]
        return data.sum(axis=axis, dtype=INTEGER)

    def _add_reals(self, data: Array, axis: int | None) -> Array:
        if self._xp is not np:  # CuPy adds in an order of its own
            return data.sum(axis=axis, dtype=REAL).astype(data.dtype)
        total = data if data.ndim == 1 else _add_rows(data.T.copy() if axis == 1 else data)
        if axis is None:
            total = _add_rows(total[:, None])[0]
        return total.astype(data.dtype)

    def extreme(self, data: Array, largest: bool) -> Array:
        if self._xp is np:  # finding its place is quicker than NumPy's own reduction
            found = data.flat[data.argmax() if largest else data.argmin()]
        else:
            found = data.max() if largest else data.min()
        return found + 0.0 if data.dtype.kind == "f" else found

    def first(self, logical: Array) -> int:
        long = logical.T.ravel()
        index = long.argmax()
        if self._xp is np:
            return int(index) if long[index] else -1
        return int(self._xp.where(long.any(), index, -1))

    def at_first(self, logical: Array, matrices: Sequence[Array]) -> list[Array]:
        place = logical.T.ravel().argmax()
        rows = len(logical)
        row, column = place % rows, place // rows
        return [matrix[row, column] for matrix in matrices]

    def element(self, value: Held, index: Index) -> Number:
        return value.contents.item(index) if self._xp is np else value.contents[index].item()

    def part(self, data: Array, index: Index) -> Array:
        return data[_key(index)].copy()

    def set_part(self, value: Held, index: Index, new: Array, mask: Array | None) -> None:
        array = value.contents
        key = _key(index) if None in index else index
        array[key] = new if mask is None else self._xp.where(mask[key], new, array[key])

    def count(self, logical: Array) -> int | Array:
        count = self._xp.count_nonzero(logical)
        return int(count) if self._xp is np else count * 1.0  # to read it would wait for the device


def _add_rows(matrix: np.ndarray) -> np.ndarray:
    """In order within each band of rows, and then the bands' sums likewise."""
    sums = [_add_in_order(matrix[top : top + BAND]) for top in range(0, len(matrix), BAND)]
    return sums[0] if len(sums) == 1 else _add_rows(np.array(sums))


def _add_in_order(rows: np.ndarray) -> np.ndarray:
    if rows.shape[1] == 1:  # NumPy would add a single column in pairs
        return rows.cumsum(axis=0, dtype=REAL)[-1] + 0.0
    return np.add.reduce(rows, axis=0, dtype=REAL, initial=0.0)
