"""The inputs of exercises, on the host: how they are drawn, cut down and named."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Grid: TypeAlias = tuple[int, int]  # rows, columns
Window: TypeAlias = tuple[slice, slice]
Plane: TypeAlias = NDArray[Any]  # of reals, integers or logicals
Inputs: TypeAlias = tuple[object, ...]  # planes, lists of planes, numbers, and the two types below

HUGE = 1e18  # beyond a guess at "large enough", such as 1e9, yet its square fits in 32 bits


class Line(NamedTuple):
    """A vector: a column's worth if the axis is 0, and a row's worth if it is 1."""

    values: Plane
    axis: int


class Leftovers(NamedTuple):
    """What the last program left in the registers."""

    q: Plane
    c: Plane


@dataclass(frozen=True)
class Case:
    about: str  # what is special about it
    shape: Grid
    inputs: Inputs

    def cut_to(self, window: Window) -> Case:
        rows, columns = (part.stop - part.start for part in window)
        return Case(self.about, (rows, columns), tuple(_cut(each, window) for each in self.inputs))


def _cut(item: object, window: Window) -> object:
    match item:
        case Line(values, axis):
            return Line(values[window[axis]], axis)
        case Leftovers(q, c):
            return Leftovers(q[window], c[window])
        case list():
            return [_cut(each, window) for each in item]
        case np.ndarray():
            return item[window]
    return item


def named_planes(name: str, item: object) -> Iterator[tuple[str, Plane]]:
    """The planes in an input, each with two axes. A number has none."""
    match item:
        case Line(values, axis):
            yield name, np.expand_dims(values, 1 - axis)
        case Leftovers(q, c):
            yield "Q", q
            yield "C", c
        case list():
            for k, each in enumerate(item):
                yield from named_planes(f"{name}[{k}]", each)
        case np.ndarray():
            yield name, item


class Draw:
    """Makes planes for one grid. Their numbers are short, since a student may have to read them."""

    def __init__(self, shape: Grid, seed: int) -> None:
        self.shape = shape
        self.rng = np.random.default_rng(seed)

    def reals(self) -> Plane:
        """From -1 to 1 in hundredths, as 32 bits hold them."""
        return self.among(np.arange(-100, 101) / 100)

    def fractions(self) -> Plane:
        """From 0 to 1 in thousandths, in 64 bits."""
        return self.integers(0, 1000) / 1000

    def integers(self, start: int, stop: int) -> Plane:
        return self.rng.integers(start, stop, self.shape)

    def long_integers(self) -> Plane:
        """Too long for 16 bits. Their signs are mixed, so that reals add a grid of them exactly."""
        return self.integers(-70_000, 70_000)

    def huge(self, *multiples: float) -> Plane:
        """They are of one size, so that arithmetic on two of them loses neither."""
        return self.among(HUGE * np.array(multiples))

    def among(self, values: Sequence[float] | Plane) -> Plane:
        """From a few values, a full grid has every combination. Reals are exact in 32 bits."""
        plane = self.rng.choice(values, self.shape)
        return plane.astype(np.float32).astype(float) if plane.dtype.kind == "f" else plane

    def full(self, value: float) -> Plane:
        return np.full(self.shape, value)

    def by_place(self, formula: Callable[[Plane, Plane], Plane]) -> Plane:
        """The formula of each processor's row and column."""
        rows, columns = np.indices(self.shape)
        return formula(rows, columns)
