"""What every processor of a covering is told, and what each reports."""

from __future__ import annotations

import math
from dataclasses import dataclass

# Of ε, kept back so that the certificate survives rounding. A compiled function may also differ a
# little from the user's own, which has the last word on the record.
MARGIN = 1e-6
MARGIN_IF_DERIVED = 0.01
ULPS = 16  # of the record, kept back too


@dataclass(frozen=True)
class Rules:
    eps: float
    lipschitz: float | None  # L of (9); None if the bounds come from the graph
    gradient_lipschitz: float | None  # M
    is_whole: tuple[bool, ...]
    select: str
    batch: int
    local_search: bool
    backend: str
    is_shared: bool  # among processors, by the dispatcher

    def level(self, record: float) -> float:
        """R - ε: a box whose bound reaches this is covered."""
        if math.isinf(record):
            return record
        share = MARGIN_IF_DERIVED if self.lipschitz is None else MARGIN
        margin = min(share * self.eps + ULPS * math.ulp(record), self.eps / 2)
        return record - (self.eps - margin)


@dataclass
class Findings:
    """What the cycles have learnt, besides the record."""

    doubt: str | None = None  # why nothing can be proven
    steepest: float = 0.0  # slope between two points
    unsplit: float = math.inf  # the lowest bound of a box that halving cannot help
    boxes: int = 0
    searching: int = 0  # evaluations in local searches

    def absorb(self, other: Findings) -> None:
        self.doubt = self.doubt or other.doubt
        self.steepest = max(self.steepest, other.steepest)
        self.unsplit = min(self.unsplit, other.unsplit)
        self.boxes += other.boxes
        self.searching += other.searching
