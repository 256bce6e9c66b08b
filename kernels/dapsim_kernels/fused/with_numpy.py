"""One pass over memory for each step: the plain version, and the oracle of the other two."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..backends import Array
from .program import INTEGER, Program, last_uses, ufunc_of


def cast(xp: Any, array: Array, dtype: str) -> Array:
    """A real becomes an integer by truncation. It saturates, and NaN becomes 0."""
    if dtype == INTEGER and array.dtype.kind == "f":
        array = xp.clip(xp.where(array == array, array, 0).astype("float64"), -(2**31), 2**31 - 1)
    return array.astype(dtype)


class Loop:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.dying = last_uses(program)

    def __call__(self, planes: Sequence[Array], scalars: Array, tallies: Array) -> None:
        values: dict[int, Array] = {}
        stores = []
        with np.errstate(all="ignore"):
            for index, (op, args, dtype, slot) in enumerate(self.program):
                operands = [values[arg] for arg in args]
                if op == "plane":
                    values[index] = planes[slot]
                elif op == "scalar":
                    values[index] = scalars[slot].astype(dtype)
                elif op == "store":
                    stores.append((planes[slot], *map(np.array, operands)))
                elif op == "tally":
                    tallies[slot] += np.broadcast_to(operands[0], planes[0].shape).sum()
                elif op == "cast":
                    values[index] = cast(np, operands[0], dtype)
                else:
                    values[index] = ufunc_of(op)(*operands)
                for arg in self.dying[index]:
                    del values[arg]
        for plane, value, *mask in stores:
            np.copyto(plane, value, where=mask[0] if mask else True)
