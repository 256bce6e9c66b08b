"""Check an answer: a function here and now, or a file in a process of its own.

That guards against mistakes, not against malice: the file runs with the user's own rights.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from pathlib import Path

from . import examiner, picture, wording
from .exercise import Answer, Exercise
from .exercises import COURSE, find
from .marking import Marking
from .report import Report

START_UP = 10  # seconds that the examiner may take beyond its own limit


class ShownReport(Report):
    """A report that prints as text, and shows in a notebook as a picture."""

    def __init__(self, report: Report) -> None:
        vars(self).update(vars(report))

    def __repr__(self) -> str:
        printed = self.output.splitlines()
        return "\n".join([*printed, wording.headline(self), *wording.details(self)])

    def _repr_html_(self) -> str:
        return picture.as_html(self)


def exercise_for(answer: Answer, name: str | None) -> Exercise:
    if not callable(answer):
        raise TypeError(f"an answer is a function or a file's path, not {answer!r:.60}")
    if name is not None:
        return find(str(name))
    try:
        return find(getattr(answer, "__name__", ""))
    except ValueError as error:
        raise ValueError(f"{error} Name the function for its exercise, or pass exercise=") from None


def _check_file(path: Path, name: str | None) -> Report:
    if not path.is_file():
        raise ValueError(f"there is no file {path}: `dapsim learn start NAME` writes one")
    if name is None and path.stem in COURSE:
        name = path.stem
    # -P keeps a student's numpy.py or random.py, in the same folder, from being imported.
    start = f"import sys, {examiner.__name__} as examiner; examiner.main(*sys.argv[1:])"
    command = [sys.executable, "-P", "-c", start, os.path.abspath(path), *filter(None, [name])]
    try:
        child = subprocess.run(
            command, input=b"", capture_output=True, timeout=examiner.LAST_SECOND + START_UP
        )
        report: Report = pickle.loads(child.stdout)
    except subprocess.TimeoutExpired:
        report = Report("", name, "timeout", "it did not end, and could not be interrupted")
    except (EOFError, pickle.UnpicklingError):
        report = Report("", name, "error", "it ended Python before it gave an answer")
    report.file = str(path)
    return report


def check(answer: Answer | str | os.PathLike[str], exercise: str | None = None) -> Report:
    """Mark an answer to an exercise of `dapsim learn`, and say why it is wrong or slow.

    `answer` is a function, or the path of a file that defines one. `exercise` is the exercise's
    name, if that is not the function's. The report prints as text, and shows in a notebook as a
    picture. It has `passed`, `verdict`, `message` and the other fields of `learn check --json`.

    >>> def masks(m, a):
    ...     a[a < 0] = 0.0
    ...     return a
    >>> check(masks).verdict
    'pass'
    """
    if isinstance(answer, str | os.PathLike):
        name = None if exercise is None else find(str(exercise)).name
        return ShownReport(_check_file(Path(answer), name))
    task = exercise_for(answer, exercise)
    return ShownReport(Marking(task, answer).report(task.name))
