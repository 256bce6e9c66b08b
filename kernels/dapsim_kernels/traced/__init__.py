"""A traced function at many points: one program, with loops where it sums over data."""

from __future__ import annotations

import functools
from typing import Protocol, runtime_checkable

from .. import backends
from ..backends import Array
from ..fused.program import Program

MOST_KEPT = 128  # compiled programs in memory, besides those that are in use


class Kernel(Protocol):
    def __call__(self, x: Array, table: Array) -> Array:
        """The outputs, (m, S), at the points x, (n, S). Both arguments are contiguous float64.

        Nothing is checked here. `table` holds the constants and the data: see `loops.py`.
        """


@runtime_checkable
class Native(Protocol):
    def workspace(self, table: Array) -> Array:
        """What `point.outputs_at` needs. It is good while this kernel and the table live."""


@functools.lru_cache(maxsize=MOST_KEPT)
def kernel(program: Program, backend: str) -> Kernel:
    """The program on a resolved back end."""
    made: Kernel = backends.version_of("traced", backend).Kernel(program)
    return made
