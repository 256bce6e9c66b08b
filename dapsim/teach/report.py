"""A verdict and its reasons, as plain data. `wording.py` and `picture.py` show it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, Self, TypeAlias

from .inputs import Grid
from .program import Place

Verdict: TypeAlias = Literal["pass", "over par", "wrong", "not allowed", "error", "timeout"]
CLOSE_TO_TUNED = 1.05


@dataclass
class Table:
    name: str
    values: list[list[float]]
    wrong: list[list[bool]] | None = None


@dataclass
class Example:
    """A failure on the smallest grid that shows it. Of a large grid, the tables hold a part."""

    about: str
    shape: Grid
    corner: Grid  # the row and column of the tables' first cell
    numbers: dict[str, str]  # the inputs that are not planes
    inputs: list[Table]
    results: list[Table]


@dataclass
class Note:
    mistake: str
    line: int
    source: str
    advice: str
    is_confirmed: bool  # with the noted lines mended, the answer was right on every case


@dataclass
class Excess:
    """An operation on which an answer spends more time than the tuned solution."""

    operation: str
    calls: int
    tuned_calls: int
    extra_seconds: float
    advice: str


@dataclass
class Report:
    """`passed` is true for the verdict "pass" alone. docs/teaching.md lists the fields."""

    file: str
    exercise: str | None
    verdict: Verdict
    message: str
    passed: bool = field(init=False)
    line: int | None = None  # at fault; or, for a right answer, the costliest
    source: str | None = None
    line_share: float | None = None
    seconds: float | None = None
    par_seconds: float | None = None
    tuned_seconds: float | None = None
    bits: int | None = None
    par_bits: int | None = None
    tuned_bits: int | None = None
    active: float | None = None
    excesses: list[Excess] = field(default_factory=list)
    mistakes: list[Note] = field(default_factory=list)
    example: Example | None = None
    grid: list[str] = field(default_factory=list)  # a map of the wrong processors
    output: str = ""

    def __post_init__(self) -> None:
        self.passed = self.verdict == "pass"

    def at(self, place: Place | None) -> Self:
        """Point the report at a line."""
        if place:
            self.line = place.line
            self.source = place.source
        return self

    @property
    def is_tuned(self) -> bool:
        """Whether it is right, and about as quick as the tuned solution."""
        if self.seconds is None or self.tuned_seconds is None:
            return False
        return self.passed and self.seconds <= CLOSE_TO_TUNED * self.tuned_seconds
