"""Rerun a paper's experiments, and show what it printed beside what is measured.

examples:
  dapsim reproduce ducksbury --verbose
  dapsim reproduce all --seed 3 --html report.html

The exit status is 1 if a row fails.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from ..papers import PAPERS, reproduce
from ..papers.page import write_reports
from ..papers.report import LEGEND, TOTALS, Report, Row, Table, footnotes, shown, tally, totals
from .output import PAGE_WIDTH, print_json, print_table, progress, say, say_wrapped, seed, writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", nargs="?", default="all", choices=[*PAPERS, "all"])
    parser.add_argument("--seed", type=seed, default=0, help="of all the random runs")
    parser.add_argument("--full", action="store_true", help="more runs, and the largest cases")
    parser.add_argument("--html", type=writable, metavar="FILE", help="also write one offline page")
    parser.add_argument(
        "--verbose", action="store_true", help="show every row, not only those that differ"
    )


def _summary(table: Table) -> str:
    parts = []
    for source, counts in tally(table.rows).items():
        part = f"{source}: {counts['agrees']} of {counts.total()} agree"
        parts.append(f"{part}, {counts['fails']} FAIL" if counts["fails"] else part)
    return "; ".join(parts)


def _print_rows(rows: Sequence[Row]) -> None:
    """One block for each source and quantity, which leaves room for the figures in 80 columns."""
    marks = footnotes(rows)
    for source, quantity in dict.fromkeys((row.source, row.quantity) for row in rows):
        header = quantity, source, "measured", "tolerance", "verdict"
        cells = [
            (
                row.case,
                shown(row.expected),
                shown(row.measured),
                row.tolerance,
                f"{row.verdict} {marks.get(row.note, '')}",
            )
            for row in rows
            if (row.source, row.quantity) == (source, quantity)
        ]
        print_table("", header, cells, PAGE_WIDTH)
    for note, mark in marks.items():
        say_wrapped(f"{mark} {note}")
    if marks:
        say("")


def _print(report: Report, verbose: bool) -> None:
    say_wrapped(report.title, "bold underline")
    say("")
    for remark in report.remarks if verbose else []:
        say_wrapped(remark)
        say("")
    for table in report.tables:
        say_wrapped(table.title, "bold")
        say_wrapped(_summary(table), indent=2)
        if verbose:
            say_wrapped(table.basis, indent=2)
        say("")
        _print_rows([row for row in table.rows if verbose or row.verdict != "agrees"])
    for listing in report.listings if verbose else []:
        print_table(*listing, PAGE_WIDTH)


def run(arguments: argparse.Namespace) -> int:
    reports = []
    for paper in PAPERS if arguments.paper == "all" else [arguments.paper]:
        with progress() as show:
            reports.append(reproduce(paper, arguments.seed, arguments.full, show))
        if not arguments.json:
            _print(reports[-1], arguments.verbose)
    rows = [row for report in reports for row in report.rows]
    if arguments.json:
        print_json(rows)
    else:
        print_table("Totals", TOTALS, totals(reports), PAGE_WIDTH)
        say_wrapped(LEGEND)
    if arguments.html:
        write_reports(arguments.html, reports)
    return int(any(row.verdict == "fails" for row in rows))
