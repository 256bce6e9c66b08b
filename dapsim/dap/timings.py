"""The one table of times. They are reconstructed, and two are fitted: none is ICL's own figure."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields

from dapsim_kernels.fused.program import (
    BITS,
    C_FUNCTIONS,
    COMPARISONS,
    INTEGERS,
    LOGICAL,
    ON_INTEGERS,
    ROUNDINGS,
)


@dataclass(frozen=True)
class Timings:
    """Microseconds for an operation on 32-bit matrices of 64×64, before `factor`.

    Pass a changed copy as `Machine(timings=...)`.
    """

    add: float = 150
    multiply: float = 250
    divide: float = 330
    square: float = 125
    sqrt: float = 170
    log: float = 285
    exp: float = 400  # a guess, used for every other transcendental function too
    scale: float = 85  # a scalar times a matrix: the middle of 40 to 130
    assign: float = 17
    integer_add: float = 22
    compare: float = 34
    sum: float = 280
    maxv: float = 48
    scalar_add: float = 27  # stands also for reading or writing one element
    scalar_multiply: float = 34
    logical: float = 1
    shift: float = 6.4  # for each place
    cycle: float = 0.2  # published

    # Fitted to the three Shekel rows of Ducksbury's Table 1.
    factor: float = 1.57  # multiplies all the times above
    random: float = 4400  # a random matrix, with no factor

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) < math.inf:
                raise ValueError(f"the time for {field.name} must be finite and not negative")

    def nanoseconds(self, op: str, dtype: str) -> int:
        """Whole numbers add up to the same total in any order, fused or not."""
        width = 1 if dtype == LOGICAL else BITS[dtype] / 32
        if op == "random":
            return round(1000 * self.random * width)
        if op == "random scalar":
            return round(1000 * self.factor * (self.scalar_multiply + self.scalar_add))
        entry = _entry(op, dtype)
        # One bit at a time: twice the bits take twice as long, and a product four times.
        growth = width**2 if entry in _PRODUCTS else width
        share = 1 / 32 if (entry, dtype) == ("shift", LOGICAL) else 1
        return round(1000 * self.factor * getattr(self, entry) * growth * share)


def share_of_aggregate(joined: int, at_64: int) -> float:
    """An aggregate joins its elements in pairs, so its time follows the depth of that tree.

    This is its time over the table's, where `at_64` elements are joined.
    """
    return max((joined - 1).bit_length(), 1) / (at_64 - 1).bit_length()


_PRODUCTS = {"multiply", "divide", "square", "sqrt", "log", "exp", "scale"}
_ENTRIES = {
    **dict.fromkeys(C_FUNCTIONS, "exp"),
    **dict.fromkeys(("log", "log2", "log10", "log1p"), "log"),
    **dict.fromkeys((*COMPARISONS, "minimum", "maximum", "sign"), "compare"),
    **dict.fromkeys(("subtract", "convert", *ROUNDINGS), "add"),
    **dict.fromkeys(("fmod", "remainder", "floor_divide"), "divide"),
    **dict.fromkeys(("negative", "absolute", "copysign", "where", *ON_INTEGERS), "assign"),
    **dict.fromkeys(("broadcast", "load", "row access"), "assign"),
    **dict.fromkeys(("minv", "maxp", "minp"), "maxv"),
    "element access": "scalar_add",
}


def _entry(op: str, dtype: str) -> str:
    entry = _ENTRIES.get(op, op)
    if dtype == LOGICAL and entry not in ("sum", "shift", "scalar_add", "cycle"):
        return "logical"
    return "integer_add" if entry == "add" and dtype in INTEGERS else entry
