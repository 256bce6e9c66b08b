"""What a reproduction finds: rows that compare a printed figure with a measured one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

HEADER = ("case", "quantity", "printed", "measured", "tolerance", "verdict")


class Tolerance(NamedTuple):
    text: str
    holds: Callable[[Any, Any], Any]  # of the printed and the measured value


EXACT = Tolerance("exact", lambda printed, measured: printed == measured)


def within(gap: float) -> Tolerance:
    return Tolerance(f"±{gap:.3g}", lambda printed, measured: abs(measured - printed) <= gap)


def percent(share: float) -> Tolerance:
    return Tolerance(
        f"±{share:g}%", lambda printed, measured: abs(measured / printed - 1) <= share / 100
    )


def factor(times: float) -> Tolerance:
    return Tolerance(
        f"factor of {times:g}", lambda printed, measured: 1 / times <= measured / printed <= times
    )


def at_least(least: float) -> Tolerance:
    return Tolerance(f"at least {least:.6g}", lambda printed, measured: measured >= least)


def at_most(most: float) -> Tolerance:
    return Tolerance(f"at most {most:.6g}", lambda printed, measured: measured <= most)


@dataclass(frozen=True)
class Row:
    paper: str
    table: str
    case: str
    quantity: str
    printed: Any  # None if the paper gives no figure
    measured: Any
    tolerance: str
    verdict: str
    note: str

    def cells(self, mark: str) -> tuple[str, ...]:
        figures = shown(self.printed), shown(self.measured)
        return self.case, self.quantity, *figures, self.tolerance, self.verdict + mark


class Figure(NamedTuple):
    title: str
    draw: Callable[[Any], None]  # on Matplotlib's axes
    projection: str | None = None


def shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.7g}"
    return "–" if value is None else f"{value:,}" if type(value) is int else str(value)


def rounded(value: Any, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


@dataclass
class Report:
    paper: str
    title: str
    remarks: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def table(self, title: str) -> Callable[..., None]:
        """Gives `compare`, for the rows of one table."""
        return functools.partial(self._compare, title)

    def _compare(
        self,
        table: str,
        case: str,
        quantity: str,
        printed: Any,
        measured: Any,
        tolerance: Tolerance,
        note: str = "",
        known: str = "",
    ) -> None:
        """A row outside its tolerance fails, unless there is a `known` reason for it to differ."""
        measured = measured.item() if isinstance(measured, np.generic) else measured
        agrees = tolerance.holds(printed, measured)
        verdict = "agrees" if agrees else "differs" if known else "fails"
        note = known if verdict == "differs" else note
        self.rows.append(
            Row(self.paper, table, case, quantity, printed, measured, tolerance.text, verdict, note)
        )

    def plot(self, title: str, lines: dict[str, dict[Any, Any]], **settings: Any) -> None:
        self.figures.append(curves(title, lines, **settings))

    def tables(self) -> Iterator[tuple[str, list[tuple[str, ...]], list[str]]]:
        """Each table's title, its cells under `HEADER`, and its numbered notes."""
        for title in dict.fromkeys(row.table for row in self.rows):
            rows = [row for row in self.rows if row.table == title]
            notes = dict.fromkeys(row.note for row in rows if row.note)
            marks = {note: f" ({k})" for k, note in enumerate(notes, start=1)}
            cells = [row.cells(marks.get(row.note, "")) for row in rows]
            yield title, cells, [f"{mark.strip()} {note}" for note, mark in marks.items()]


def curves(title: str, lines: dict[str, dict[Any, Any]], **settings: Any) -> Figure:
    """Each line maps x to y. Those whose names start with "printed" or "ideal" are dashed."""

    def draw(axes: Any) -> None:
        for name, line in lines.items():
            style = "x--" if name.startswith(("printed", "ideal")) else "o-"
            axes.plot(list(line), list(line.values()), style, label=name, markersize=4)
        axes.set(**settings)
        axes.legend(fontsize=8, frameon=False)

    return Figure(title, draw)
