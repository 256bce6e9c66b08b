"""A report in words, and as text for a terminal."""

from __future__ import annotations

import itertools
import textwrap

import numpy as np

from .report import Example, Excess, Note, Report, Table

WIDTH = 80
INDENT = "  "
GAP = "    "  # between tables
ACTIVE = "of the processors were switched on, on average over the time"


def milliseconds(seconds: float | None) -> str:
    digits = np.format_float_positional(1000 * (seconds or 0), 3, fractional=False, trim="-")
    return f"{digits} ms"


def written(value: float) -> str:
    if isinstance(value, bool):
        return "T" if value else "F"
    return f"{value + 0:.5g}" if isinstance(value, float) else str(value)


def heading_of(note: Note) -> str:
    return f"{'The mistake' if note.is_confirmed else 'A likely mistake'}: {note.mistake}"


def caption_of(example: Example) -> str:
    rows, columns = example.shape
    text = f"The smallest grid found to show it is {rows}×{columns}."
    shown = example.results[0].values
    parts = []
    for name, start, length, whole in zip(
        ("rows", "columns"), example.corner, (len(shown), len(shown[0])), example.shape
    ):
        if length < whole:
            parts.append(f"{name} {start} to {start + length - 1}")
    if parts:
        text += f" Here are {', '.join(parts)}."
    return text


def line_role(report: Report) -> str:
    share = f" is the costliest, at {report.line_share:.0%}" if report.line_share else ""
    return f"line {report.line}{share}"


def counts_of(excess: Excess) -> str:
    return f"{excess.calls:,} calls against {excess.tuned_calls:,}"


def aim_of(report: Report) -> str:
    if report.is_tuned:
        return "That is as quick as the tuned solution."
    if not report.excesses:
        return ""
    start = "To match the tuned solution, look at" if report.passed else "The difference lies in"
    return f"{start} these operations:"


def _paragraph(text: str, depth: int = 0) -> list[str]:
    margin = INDENT * depth
    return textwrap.wrap(
        text, WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )


def _table(table: Table) -> list[str]:
    """Its lines are equally long. A star follows each wrong value."""
    cells = [[written(value) for value in row] for row in table.values]
    width = max(len(cell) for row in cells for cell in row)
    lines = [table.name]
    for i, row in enumerate(cells):
        marks = ["*" if table.wrong and table.wrong[i][j] else " " for j in range(len(row))]
        lines.append(" ".join(cell.rjust(width) + mark for cell, mark in zip(row, marks)))
    return [line.ljust(max(map(len, lines))) for line in lines]


def _side_by_side(tables: list[Table]) -> list[str]:
    shelves: list[list[list[str]]] = []
    room = 0
    for block in map(_table, tables):
        if len(block[0]) > room:
            shelves.append([])
            room = WIDTH - len(INDENT)
        shelves[-1].append(block)
        room -= len(block[0]) + len(GAP)
    lines = []
    for shelf in shelves:
        lines.append("")
        for parts in itertools.zip_longest(*shelf, fillvalue=""):
            padded = (part.ljust(len(block[0])) for part, block in zip(parts, shelf))
            lines.append((INDENT + GAP.join(padded)).rstrip())
    return lines


def _example(example: Example) -> list[str]:
    lines = ["", *_paragraph(f"{caption_of(example)} A star marks a wrong value.")]
    lines += _side_by_side(example.inputs)
    lines += [f"{INDENT}{name} = {value}" for name, value in example.numbers.items()]
    results = example.results
    for pair in zip(results[::2], results[1::2]):
        lines += _side_by_side(list(pair))
    return lines


def _costs(report: Report) -> list[str]:
    times = map(milliseconds, (report.seconds, report.par_seconds, report.tuned_seconds))
    return [
        "  DAP time  {}; par {}, tuned {}".format(*times),
        f"  store     {report.bits} bits of {report.par_bits}; tuned {report.tuned_bits}",
        f"  active    {report.active:.1%} {ACTIVE}",
    ]


def headline(report: Report) -> str:
    return f"{report.file}: {report.verdict}: {report.message}"


def details(report: Report) -> list[str]:
    """The lines that follow the headline."""
    lines = [] if report.seconds is None else _costs(report)
    if report.line and report.line not in [note.line for note in report.mistakes]:
        lines.append(f"  {line_role(report)}: {report.source}")
    lines += _paragraph(aim_of(report))
    for excess in report.excesses:
        extra = milliseconds(excess.extra_seconds)
        lines.append(f"  {excess.operation}: {counts_of(excess)}, {extra} more")
        lines += _paragraph(excess.advice, depth=2)
    for note in report.mistakes:
        lines += ["", heading_of(note), f"  line {note.line}: {note.source}"]
        lines += _paragraph(note.advice, depth=1)
    if report.example:
        lines += _example(report.example)
    return lines
