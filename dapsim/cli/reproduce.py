"""Rerun a paper's experiments, and show what it printed beside what is measured.

examples:
  dapsim reproduce ducksbury
  dapsim reproduce all --seed 3 --html report.html

The exit status is 1 if a row fails.
"""

from __future__ import annotations

import argparse
from collections import Counter

from ..papers import PAPERS, reproduce
from ..papers.page import write_reports
from ..papers.report import HEADER, Report
from .output import print_json, print_table, progress, say, seed, writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", nargs="?", default="all", choices=[*PAPERS, "all"])
    parser.add_argument("--seed", type=seed, default=0, help="of all the random runs")
    parser.add_argument("--full", action="store_true", help="the papers' own run counts and sizes")
    parser.add_argument("--html", type=writable, metavar="FILE", help="also write one offline page")


def _print(report: Report) -> None:
    say(f"\n{report.title}\n", "bold underline")
    for remark in report.remarks:
        say(f"{remark}\n")
    for title, rows, notes in report.tables():
        print_table(title, HEADER, rows)
        for note in notes:
            say(f"{note}\n")
    counts = Counter(row.verdict for row in report.rows)
    summary = f"{counts['agrees']} agree, {counts['differs']} differ, {counts['fails']} fail"
    say(f"{report.paper}: {summary}", "bold")


def run(arguments: argparse.Namespace) -> int:
    reports = []
    for paper in PAPERS if arguments.paper == "all" else [arguments.paper]:
        with progress() as show:
            reports.append(reproduce(paper, arguments.seed, arguments.full, show))
        if not arguments.json:
            _print(reports[-1])
    rows = [row for report in reports for row in report.rows]
    if arguments.json:
        print_json(rows)
    if arguments.html:
        write_reports(arguments.html, reports)
    return int(any(row.verdict == "fails" for row in rows))
