"""Check a student's file in a process of its own, so that nothing in it can hang the checker.

That guards against mistakes, not against malice: the file runs with the user's own rights.
"""

from __future__ import annotations

import ast
import codecs
import io
import json
import linecache
import os
import runpy
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from .exercise import Exercise
from .exercises import COURSE
from .marking import NotAllowed, mark

CPU_SECONDS, WALL_SECONDS = 5, 20
MOST_OUTPUT = 2000  # characters


@dataclass
class Report:
    file: str
    exercise: str | None
    verdict: str  # pass, over par, wrong, not allowed, error or timeout
    message: str
    passed: bool = False
    line: int | None = None  # at fault; or, for a right answer, the costliest
    source: str | None = None
    line_share: float | None = None
    seconds: float | None = None
    par_seconds: float | None = None
    bits: int | None = None
    par_bits: int | None = None
    active: float | None = None
    grid: list[str] = field(default_factory=list)  # where it is wrong
    output: str = ""


def exercise_in(path: Path) -> Exercise | None:
    """The exercise that the file is named for, or else the one whose function it defines."""
    if path.stem in COURSE:
        return COURSE[path.stem]
    defined = [getattr(node, "name", None) for node in ast.parse(path.read_bytes(), path).body]
    return next((COURSE[name] for name in reversed(defined) if name in COURSE), None)


def answer_in(path: Path, exercise: Exercise) -> Callable[..., Any]:
    answer = runpy.run_path(str(path)).get(exercise.name)
    if not callable(answer):
        raise ValueError(f"the file has no function {exercise.name}")
    return answer


def check(path: Path) -> Report:
    if not path.is_file():
        raise ValueError(f"there is no file {path}: `dapsim learn start NAME` writes one")
    # -P keeps a student's numpy.py or random.py, in the same folder, from being imported.
    command = [sys.executable, "-P", "-m", __name__, os.path.abspath(path)]
    try:
        child = subprocess.run(command, input=b"", capture_output=True, timeout=WALL_SECONDS + 10)
        found = json.loads(child.stdout)
    except subprocess.TimeoutExpired:
        found = {"verdict": "timeout", "message": "it did not end, and could not be interrupted"}
    except ValueError:
        found = {"verdict": "error", "message": "it ended Python before it gave an answer"}
    report = Report(str(path), **{"exercise": path.stem if path.stem in COURSE else None, **found})
    report.passed = report.verdict == "pass"
    if report.line:
        linecache.checkcache(str(path))
        report.source = linecache.getline(str(path), report.line).strip()
    return report


def _is_internal(attribute: str) -> bool:
    return attribute in ("core", "contents") or attribute[0] == "_" != attribute[-1]


class _Output(io.StringIO):
    def write(self, text: str) -> int:
        super().write(text[: max(0, MOST_OUTPUT - self.tell())])
        return len(text)


class _Examiner:
    """The child's side. It ends by writing one JSON object to the first standard output."""

    def __init__(self, path: Path) -> None:
        self.path, self.known = path, dict[str, Any]()
        self._reply, self._ending = os.fdopen(os.dup(1), "w"), threading.Lock()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.stdout = sys.stderr = self._output = _Output()

    def end(self, **found: Any) -> NoReturn:
        with self._ending:
            json.dump({**self.known, **found, "output": self._output.getvalue()}, self._reply)
            self._reply.flush()
            os._exit(0)

    def _line(self, inner_first: Iterable[tuple[FrameType, int]]) -> int | None:
        file = str(self.path)
        return next((line for frame, line in inner_first if frame.f_code.co_filename == file), None)

    def watch(self, thread: int) -> None:
        cpu, wall = time.process_time() + CPU_SECONDS, time.monotonic() + WALL_SECONDS
        while time.process_time() < cpu and time.monotonic() < wall:
            time.sleep(0.05)
        line = self._line(traceback.walk_stack(sys._current_frames()[thread]))
        self.end(verdict="timeout", message="it is still running: is this loop endless?", line=line)

    def examine(self) -> NoReturn:
        threading.Thread(target=self.watch, args=(threading.get_ident(),), daemon=True).start()
        try:
            if self.path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
                raise ValueError(
                    "it is saved as UTF-16, which Python cannot read: save it as UTF-8"
                )
            if (exercise := exercise_in(self.path)) is None:
                raise ValueError("it has no exercise's function: see `dapsim learn`")
            self.known["exercise"] = exercise.name
            for node in ast.walk(ast.parse(self.path.read_bytes(), self.path)):
                if isinstance(node, ast.Attribute) and _is_internal(node.attr):
                    message = f"{node.attr} is the emulator's own, and no part of the DAP"
                    self.end(verdict="not allowed", message=message, line=node.lineno)
            self.end(**mark(exercise, answer_in(self.path, exercise), str(self.path)))
        except SyntaxError as error:
            self.end(verdict="error", message=f"SyntaxError: {error.msg}", line=error.lineno)
        except BaseException as error:
            line = self._line(reversed(list(traceback.walk_tb(error.__traceback__))))
            if isinstance(error, NotAllowed):
                self.end(verdict="not allowed", message=str(error), line=line)
            self.end(verdict="error", message=f"{type(error).__name__}: {error!s:.500}", line=line)


if __name__ == "__main__":
    _Examiner(Path(sys.argv[1])).examine()
