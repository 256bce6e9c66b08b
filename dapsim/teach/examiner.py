"""Marks one file, as a process of its own. It writes the pickled report to its standard output.

The workers of `run/crews` are not used: they serve one objective for a whole run, and each student
needs a fresh Python whose output is caught, and which can say where it hung.
"""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
from pathlib import Path
from typing import NoReturn

from .exercises import COURSE
from .marking import SECONDS, Marking, report_of_error
from .program import WALL_FACTOR, Limit, limited, place_of
from .report import Report
from .submission import answer_in, exercises_in, is_notebook
from .trial import MOST_OUTPUT, Output

LAST_SECOND = WALL_FACTOR * SECONDS + 5  # for a call that never comes back to Python, as sleep


class Examiner:
    def __init__(self, path: Path, name: str | None) -> None:
        self._path = path
        self._name = name
        self._ending = threading.Lock()
        self._reply = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        self._output = sys.stdout = sys.stderr = Output()

    def _end(self, report: Report) -> NoReturn:
        with self._ending:
            report.output = (self._output.getvalue() + report.output)[:MOST_OUTPUT]
            pickle.dump(report, self._reply)
            self._reply.flush()
            os._exit(0)  # the file may have left threads running

    def _watch(self, thread: int) -> None:
        time.sleep(LAST_SECOND)
        report = Report(str(self._path), self._name, "timeout", "it is still waiting here")
        self._end(report.at(place_of(sys._current_frames()[thread])))

    def _mark(self) -> Report:
        if self._name is None:
            exercises = exercises_in(self._path)
            if not exercises:
                raise ValueError("it has no exercise's function: see `dapsim learn`")
            self._name = exercises[-1].name
        exercise = COURSE[self._name]
        with limited(Limit(SECONDS)):
            answer = answer_in(self._path, exercise)
        return Marking(exercise, answer).report(str(self._path))

    def examine(self) -> NoReturn:
        threading.Thread(target=self._watch, args=(threading.get_ident(),), daemon=True).start()
        try:
            report = self._mark()
        except BaseException as error:
            report = report_of_error(str(self._path), self._name, error)
        if is_notebook(self._path) and report.message.startswith("NameError"):
            report.message += ". Of a notebook, only the statements that set such a name are run"
        self._end(report)


def main(file: str, name: str | None = None) -> NoReturn:
    sys.dont_write_bytecode = True  # leave the student's folder as it was
    Examiner(Path(file), name).examine()
