"""What a reproduction finds: rows with a verdict, and plain tables and plots with none."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from .tolerances import Known, Tolerance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Source = Literal["printed", "derived", "own"]
SOURCES: tuple[Source, ...] = ("printed", "derived", "own")
VERDICTS = ("agrees", "differs", "fails")
HEADER = ("case", "quantity", "source", "expected", "measured", "tolerance", "band", "verdict")
TOTALS = ("paper", "source", "rows", "agree", "differ", "fail")
LEGEND = (
    "printed: a number that the paper prints. derived: one worked out from those, or a claim in "
    "its words. own: a check of ours, which is no agreement with a paper."
)


@dataclass(frozen=True)
class Row:
    paper: str
    table: str
    case: str
    quantity: str
    source: Source
    printed: float | None  # None unless the paper prints this very number
    expected: float | None  # None if the tolerance is a bound
    measured: float
    tolerance: str
    band: str  # of a known difference, or empty
    verdict: str
    note: str


class Listing(NamedTuple):
    """Measurements with nothing to compare with."""

    title: str
    header: Sequence[str]
    cells: Sequence[Sequence[str]]


class Figure(NamedTuple):
    title: str
    draw: Callable[[Axes], None]
    projection: str | None = None


def shown(value: float | None) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.9g}"


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


class Table:
    """Add a row with `printed`, `derived` or `own`. `basis` says where the tolerances come from."""

    def __init__(self, paper: str, title: str, basis: str) -> None:
        self.paper = paper
        self.title = title
        self.basis = basis
        self.rows: list[Row] = []
        self.printed = functools.partial(self.compare, "printed")
        self.derived = functools.partial(self.compare, "derived")
        self.own = functools.partial(self.compare, "own")

    def compare(
        self,
        source: Source,
        case: str,
        quantity: str,
        expected: float | None,
        measured: float,
        tolerance: Tolerance,
        known: Known | None = None,
        note: str = "",
    ) -> None:
        measured = measured.item() if isinstance(measured, np.generic) else measured
        reference = np.nan if expected is None else expected
        if tolerance.holds(reference, measured):
            verdict = "agrees"
        elif known is None:
            verdict = "fails"
        elif known.band.holds(reference, measured):
            verdict = "differs"
            note = known.reason
        else:
            verdict = "fails"
            note = f"Outside the band of a known difference. {known.reason}"
        row = Row(
            paper=self.paper,
            table=self.title,
            case=case,
            quantity=quantity,
            source=source,
            printed=expected if source == "printed" else None,
            expected=expected,
            measured=measured,
            tolerance=tolerance.text,
            band=known.band.text if known else "",
            verdict=verdict,
            note=note,
        )
        self.rows.append(row)


def footnotes(rows: Iterable[Row]) -> dict[str, str]:
    """The mark of each note."""
    notes = dict.fromkeys(row.note for row in rows if row.note)
    return {note: f"({number})" for number, note in enumerate(notes, start=1)}


def tally(rows: Sequence[Row]) -> dict[Source, Counter[str]]:
    """The verdicts of each source that has rows. They are never added across sources."""
    counts = {
        source: Counter(row.verdict for row in rows if row.source == source) for source in SOURCES
    }
    return {source: verdicts for source, verdicts in counts.items() if verdicts}


@dataclass
class Report:
    paper: str
    title: str
    remarks: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        return [row for table in self.tables for row in table.rows]

    def table(self, title: str, basis: str) -> Table:
        self.tables.append(Table(self.paper, title, basis))
        return self.tables[-1]

    def listing(self, title: str, header: Sequence[str], cells: Sequence[Sequence[str]]) -> None:
        self.listings.append(Listing(title, header, cells))

    def plot(self, title: str, lines: dict[str, dict[int, float]], **settings: Any) -> None:
        self.figures.append(curves(title, lines, **settings))


def totals(reports: Sequence[Report]) -> list[list[str]]:
    """The cells under `TOTALS`."""
    groups = {report.paper: report.rows for report in reports}
    if len(reports) > 1:
        groups["all"] = [row for report in reports for row in report.rows]
    return [
        [paper, source, str(counts.total()), *(str(counts[verdict]) for verdict in VERDICTS)]
        for paper, rows in groups.items()
        for source, counts in tally(rows).items()
    ]


def curves(title: str, lines: dict[str, dict[int, float]], **settings: Any) -> Figure:
    """Each line maps x to y. Those whose names start with "printed" or "ideal" are dashed."""

    def draw(axes: Axes) -> None:
        for name, line in lines.items():
            style = "x--" if name.startswith(("printed", "ideal")) else "o-"
            x = sorted(line)
            axes.plot(x, [line[each] for each in x], style, label=name, markersize=4)
        axes.set(**settings)
        axes.legend(fontsize=8, frameon=False)

    return Figure(title, draw)
