"""What may stand in brackets, besides a mask: the whole value, an element, a row or a column."""

from __future__ import annotations

import itertools
from numbers import Integral
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels.planes.graph import Shape

from .engine import Engine, Held, Index

ONE_ADDRESS = (
    "a matrix or vector cannot be an index: all processors use one address, so none can index by "
    "its own value. Pick a plane with a masked pass (for k, plane in enumerate(planes): "
    "out[index == k] = plane), and move data with the shifts"
)
_ALL = slice(None)


def is_element(shape: Shape, key: object) -> bool:
    """The common case of a sequential loop, which is kept quick."""
    if type(key) is not tuple or len(key) != 2 or len(shape) != 2:
        return False
    i, j = key
    return type(i) is int and type(j) is int and 0 <= i < shape[0] and 0 <= j < shape[1]


def is_whole(key: object) -> bool:
    parts = key if type(key) is tuple else (key,)
    return key is ... or all(type(part) is slice and part == _ALL for part in parts)


def part_of(engine: Engine[Any], value: Held, key: object) -> tuple[Index, Shape]:
    """The index of an element, row or column, checked; and the shape of that part."""
    key = key if type(key) is tuple else (key,)
    if len(key) > len(value.shape):
        raise IndexError(f"{value} takes at most {len(value.shape)} indices, not {len(key)}")
    pairs = itertools.zip_longest(key, value.shape, fillvalue=_ALL)
    index = tuple(_checked(engine, value, each, length) for each, length in pairs)
    return index, tuple(length for each, length in zip(index, value.shape) if each is None)


def _checked(engine: Engine[Any], value: Held, index: Any, length: Any) -> Any:
    if hasattr(index, "machine"):
        raise TypeError(ONE_ADDRESS)
    if type(index) is slice and index == _ALL:
        return None
    if isinstance(index, np.ndarray) and index.ndim:
        raise TypeError(
            "a NumPy array is on the host, and cannot be a mask or an index. Make the mask on the "
            "machine: i, j = m.indices() gives each processor its row and column, and m.rows, "
            "m.cols, m.altr and m.altc give patterns"
        )
    if not isinstance(index, Integral):
        raise TypeError(
            "an index is a whole number, `:` or a logical on the machine. For a part of the "
            "grid, use a mask such as m.rows(0, 8) & m.cols(0, 8)"
        )
    engine.require(
        (index >= -length) & (index < length),
        lambda: IndexError(f"index {index} is outside {value} of shape {value.shape}"),
    )
    return index % length


class Brackets(NamedTuple):
    """Where in a program a pair of brackets stands."""

    code: CodeType
    offset: int

    @classmethod
    def at(cls, frame: FrameType) -> Brackets:
        return cls(frame.f_code, frame.f_lasti)

    def _start(self) -> tuple[int | None, int | None]:
        positions = itertools.islice(self.code.co_positions(), self.offset // 2, None)
        line, _, column, _ = next(positions)
        return line, column

    def follows(self, earlier: Brackets) -> bool:
        """Whether the two are of one expression, as in `a[0][3]`."""
        if self.code is not earlier.code or self.offset == earlier.offset:
            return False
        start = self._start()
        return None not in start and start == earlier._start()
