"""A straight-line program over planes, compiled to one loop."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .. import backends
from ..backends import Array
from .program import Program, plane_types, slots


class Loop(Protocol):
    def __call__(self, planes: Sequence[Array], scalars: Array, tallies: Array) -> None:
        """Run the program on every element. Nothing is checked: `run` does that."""


@functools.lru_cache(maxsize=512)
def compile_loop(program: Program, backend: str) -> Loop:
    """The program's loop on a resolved back end, for callers that make their own planes."""
    loop: Loop = backends.version_of("fused", backend).Loop(program)
    return loop


def run(
    program: Program, planes: Sequence[Array], scalars: Sequence[float], *, backend: str = "auto"
) -> Array:
    """Run a program on planes of one shape, storing in place, and return its tallies."""
    backend = backends.resolve_for(backend, planes[0])
    xp = backends.library(backend)
    if (len(planes), len(scalars)) != (slots(program, "plane", "store"), slots(program, "scalar")):
        raise ValueError("the program takes another number of planes or of scalars")
    for slot, dtype in plane_types(program).items():
        plane = planes[slot]
        if not (
            isinstance(plane, xp.ndarray)
            and (plane.dtype, plane.shape) == (dtype, planes[0].shape)
            and plane.flags.c_contiguous
        ):
            raise ValueError(
                f"plane {slot} must be a contiguous {xp.__name__} array of {dtype}, "
                f"with shape {planes[0].shape}"
            )
    tallies = xp.zeros(slots(program, "tally"), "int64")
    compile_loop(program, backend)(planes, np.array(scalars, float), tallies)
    return tallies
