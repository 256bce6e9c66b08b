"""Check a folder of students' files, and make one table of the verdicts."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky

from .check import check
from .report import Report
from .submission import exercises_in

FIGURES = ("line", "seconds", "par_seconds", "tuned_seconds", "bits", "active")
COLUMNS = ("file", "exercise", "verdict", "passed", "mistake", "message", *FIGURES, "output")
CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def files_in(folder: Path) -> Iterator[Path]:
    """At any depth, but not in hidden folders, caches or virtual environments.

    A link to a folder is given as it is, and not followed.
    """
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "__pycache__", "__MACOSX"))
            and not Path(parent, name, "pyvenv.cfg").exists()
        )
        links = [name for name in folders if Path(parent, name).is_symlink()]
        yield from (Path(parent, name) for name in sorted(names + links) if name[0] != ".")


def _names_in(path: Path) -> list[str | None]:
    """A file in which no exercise is found is still checked once, so that its row says why."""
    try:
        return [each.name for each in exercises_in(path)] or [None]
    except (SyntaxError, ValueError, OSError, RecursionError, MemoryError):
        return [None]


def check_all(paths: Iterable[Path]) -> Iterator[Report]:
    """One report for each answer in each file, in order."""
    jobs = [(path, name) for path in paths for name in _names_in(path)]
    pool = ThreadPoolExecutor(loky.cpu_count())
    try:
        yield from pool.map(lambda job: check(*job), jobs)
    finally:
        pool.shutdown(cancel_futures=True)


def as_text(text: str) -> str:
    """A spreadsheet takes `=1+1` for a formula and `3/4` for a date, unless a quote comes first."""
    text = CONTROL.sub("\N{REPLACEMENT CHARACTER}", text.rstrip())
    is_safe = not text or (text[0].isalpha() and text.upper() not in ("TRUE", "FALSE"))
    return text if is_safe else f"'{text}"


def as_csv(reports: Iterable[Report]) -> str:
    table = io.StringIO()
    writer = csv.DictWriter(table, COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
    writer.writeheader()
    for report in reports:
        mistakes = dict.fromkeys(note.mistake for note in report.mistakes)
        fields = {**vars(report), "mistake": "; ".join(mistakes), "passed": int(report.passed)}
        row = {name: fields[name] for name in COLUMNS}
        writer.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})
    return table.getvalue()
