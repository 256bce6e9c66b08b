"""One run of an answer on one case, on a machine that keeps the exercise's rules."""

from __future__ import annotations

import contextlib
import functools
import io
import math
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from types import FrameType

import numpy as np
from numpy.typing import ArrayLike

from ..dap import Machine, Matrix, Vector
from ..dap.clock import Clock
from ..dap.engine import Held
from ..dap.values import Value
from ..graph.tracing.frames import hooked
from .exercise import Answer, Exercise
from .inputs import Case, Grid, Plane
from .program import (
    Limit,
    Place,
    Stopped,
    TimeUp,
    Tracer,
    can_stop,
    hear_every_loop,
    place_of,
    runs_program,
)
from .registers import CYCLE

MOST_OUTPUT = 2000  # characters
SPARE_LINES = 1000  # added to a limit that is set by another run's length
TOLERANCE = 1e-4  # for reals, both relative and absolute


class NotAllowed(Stopped):
    pass


class Output(io.StringIO):
    """Keeps the start of what a program prints."""

    def write(self, text: str) -> int:
        super().write(text[: max(0, MOST_OUTPUT - self.tell())])
        return len(text)

    @contextlib.contextmanager
    def catching(self) -> Iterator[None]:
        with contextlib.redirect_stdout(self), contextlib.redirect_stderr(self):
            yield


class ExamMachine(Machine):
    """Has a case's inputs loaded, in no time. It keeps the work on the machine from then on."""

    def __init__(self, exercise: Exercise, case: Case) -> None:
        super().__init__(case.shape, real=exercise.real, backend="numpy", rng=0)
        self._arguments = exercise.arguments(self, case)
        self.core.clock = Clock(self.core.processors)
        self.core.store.forget_peak()
        self.core.on_host_read = self._refuse_host

    def call(self, answer: Answer) -> object:
        return answer(*self._arguments)

    def matrix(self, values: ArrayLike | Value) -> Matrix:
        self._refuse_pattern(values)
        return super().matrix(values)

    def vector(self, values: ArrayLike | Value) -> Vector:
        self._refuse_pattern(values)
        return super().vector(values)

    def _refuse_pattern(self, values: ArrayLike | Value) -> None:
        """An array such as np.zeros is only a broadcast, and may pass."""
        has_begun = self.core.on_host_read is not None
        if has_begun and not isinstance(values, Value) and np.unique(values).size > 1:
            raise NotAllowed(
                "this loads an array that was worked out on the host, but the work must be done on "
                "the DAP. Make it there: m.indices() gives each processor its row and column, and "
                "m.rows, m.cols, m.altr and m.altc give masks"
            )

    def _refuse_host(self, value: Held) -> None:
        raise NotAllowed(
            f"this takes {value} to the host, but the work must be done on the DAP. "
            "print(a) shows a matrix, and the replay shows every step"
        )


def differences(got: Plane, expected: Plane) -> Plane:
    tolerance = TOLERANCE if "f" in (got.dtype.kind, expected.dtype.kind) else 0
    relative = tolerance if expected.dtype.kind == "f" else 0
    return ~np.isclose(got, expected, rtol=relative, atol=tolerance)


def planes_in(result: object, m: Machine, count: int) -> list[Plane]:
    """The planes that an answer returned; or none, unless they are so many matrices of `m`."""
    items = result if isinstance(result, list | tuple) else [result]
    planes = [each.contents for each in items if isinstance(each, Matrix) and each.machine is m]
    return planes if len(planes) == len(items) == count else []


class Trial:
    """It runs when it is made. Whatever the answer does is caught, except Ctrl-C."""

    def __init__(
        self,
        exercise: Exercise,
        answer: Answer,
        case: Case,
        limit: Limit,
        most_lines: float = math.inf,
    ) -> None:
        self.exercise = exercise
        self.case = case
        self.expected = exercise.result_for(case)
        self.machine = ExamMachine(exercise, case)
        self.result: object = None
        self.error: BaseException | None = None
        self.output = Output()
        self.lines = 0  # that have been run
        self.by_line = Counter[Place | None]()  # nanoseconds
        self._limit = limit
        self._most_lines = most_lines
        self._run(answer)
        self.got = planes_in(self.result, self.machine, len(self.expected))

    @functools.cached_property
    def wrong(self) -> Plane:
        """The processors in which some plane of the result is wrong."""
        planes = [differences(*pair) for pair in zip(self.got, self.expected)]
        return np.asarray(np.any(planes, axis=0))

    @property
    def first_wrong(self) -> Grid:
        row, column = np.argwhere(self.wrong)[0].tolist()
        return row, column

    @property
    def has_wrong_values(self) -> bool:
        return bool(self.wrong.any())

    @property
    def is_right(self) -> bool:
        return bool(self.got) and not self.has_wrong_values

    def _run(self, answer: Answer) -> None:
        self.machine.core.observe(self._book)
        try:
            with self.output.catching(), warnings.catch_warnings(), hooked(self._on_call):
                self.result = self.machine.call(answer)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.error = error
        finally:
            self.machine.core.observe(None)

    def _on_call(self, frame: FrameType, event: str, argument: object) -> Tracer | None:
        if not runs_program(frame):
            return None
        hear_every_loop(frame)
        return self._on_line

    def _on_line(self, frame: FrameType, event: str, argument: object) -> Tracer:
        if can_stop(frame, event):
            self.lines += 1
            self._enforce_limits()
        return self._on_line

    def _enforce_limits(self) -> None:
        self._limit.enforce()
        if self.lines > self._most_lines:
            raise TimeUp("it is still running: is this loop endless?")

    def _book(self, op: str, nanoseconds: int, gate: Held | bool) -> None:
        self._enforce_limits()  # again: Python drops a trace hook that has raised
        if op in self.exercise.barred:
            raise NotAllowed(f"this exercise is to be done without the built-in {op}")
        if self.exercise.bits and op != CYCLE:
            raise NotAllowed(f"this exercise is to be done with the registers alone, not by {op}")
        self.by_line[place_of(sys._getframe())] += nanoseconds
