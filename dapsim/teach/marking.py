"""Run an answer on fresh inputs, and hold it against the expected result and against par."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..dap import Machine, Matrix
from ..dap.clock import Clock
from .bit_serial import CYCLE
from .exercise import Exercise

TRIALS = 3
SLACK = 1.5  # par is this many times the solution's time and store
SPARE_SECONDS, SPARE_BITS = 2e-4, 64  # and about one more addition, and two more matrices


class NotAllowed(BaseException):
    """No `except Exception` in an answer can hide this."""


class _Watched(Machine):
    """Books time to the lines of one file, and keeps the work on the machine."""

    def __init__(self, exercise: Exercise, inputs: tuple[Any, ...], file: str) -> None:
        super().__init__((exercise.side,) * 2, real=exercise.real, backend="numpy")
        self.exercise, self.file, self.by_line = exercise, file, Counter[int]()
        self.arguments = exercise.arguments(self, inputs)
        self.core.clock = Clock(self.core.processors)  # loading the inputs is free
        self.core.store.forget_peak()
        self.core.observe(self._book)
        self.core.on_host_read = self._refuse_host

    def _book(self, op: str, nanoseconds: int, mask: Any) -> None:
        if op in self.exercise.barred:
            raise NotAllowed(f"this exercise is to be done without the built-in {op}")
        if self.exercise.bits and op != CYCLE:
            raise NotAllowed(f"this exercise is to be done with the registers alone, not by {op}")
        frame: Any = sys._getframe()
        while frame and frame.f_code.co_filename != self.file:
            frame = frame.f_back
        self.by_line[frame.f_lineno if frame else 0] += nanoseconds

    def _refuse_host(self, value: Any) -> None:
        raise NotAllowed(
            f"this takes {value} to the host, but the work must be done on the DAP. "
            "print(a) shows a matrix, and `dapsim learn replay` shows every step"
        )


def _as_list(result: Any) -> list[Any]:
    return list(result) if isinstance(result, list | tuple) else [result]


def _picture(wrong: np.ndarray) -> list[str]:
    """Two rows of processors to a line."""
    return ["".join("·▀▄█"[cell] for cell in row) for row in wrong[::2] + 2 * wrong[1::2]]


def _fault(m: Machine, result: Any, expected: Any) -> dict[str, Any] | None:
    ours, theirs = _as_list(result), _as_list(expected)
    if len(ours) != len(theirs) or not all(isinstance(a, Matrix) and a.machine is m for a in ours):
        wanted = "one matrix" if len(theirs) == 1 else f"a list of {len(theirs)} matrices"
        return {"message": f"it must return {wanted} on the machine given, not {result!r:.80}"}
    for k, (matrix, right) in enumerate(zip(ours, theirs)):
        tolerance = 1e-4 if right.dtype.kind == "f" else 0
        wrong = ~np.isclose(matrix.contents, right, rtol=tolerance, atol=tolerance)
        if wrong.any():
            i, j = np.argwhere(wrong)[0].tolist()
            got, due = (
                f"{a[i, j]:.6g}" if tolerance else a[i, j] for a in (matrix.contents, right)
            )
            return {
                "message": f"{f'in matrix {k}, ' * (len(ours) > 1)}{wrong.sum()} of {wrong.size} "
                f"processors are wrong. Row {i}, column {j} has {got}, and should have {due}",
                "grid": _picture(wrong),
            }
    return None


def mark(exercise: Exercise, answer: Callable[..., Any], file: str) -> dict[str, Any]:
    """The verdict, with the figures of the last trial. The answer's own errors come out."""
    for rng in np.random.default_rng().spawn(TRIALS):
        inputs = exercise.inputs(rng)
        m, model = _Watched(exercise, inputs, file), _Watched(exercise, inputs, file)
        # Each argument is held by the call alone, so that the answer can free it.
        result = answer(*vars(m).pop("arguments"))
        if fault := _fault(m, result, exercise.expected(*inputs)):
            return {"verdict": "wrong", **fault}
        exercise.solution(*vars(model).pop("arguments"))
        par_seconds = SLACK * model.seconds + (0 if exercise.bits else SPARE_SECONDS)
        par_bits = int(SLACK * model.peak_bits) + SPARE_BITS
        ratio = max(m.seconds / par_seconds, m.peak_bits / par_bits)
        if ratio > 1:
            break
    resource = "time" if m.seconds > par_seconds else "store"
    line, nanoseconds = max(m.by_line.items(), key=lambda item: item[1], default=(0, 0))
    return {
        "verdict": "over par" if ratio > 1 else "pass",
        "message": f"right, but over par in {resource}" if ratio > 1 else "right, and within par",
        "seconds": m.seconds,
        "par_seconds": par_seconds,
        "bits": m.peak_bits,
        "par_bits": par_bits,
        "active": m.profile.active,
        "line": line,
        "line_share": nanoseconds / 1e9 / m.seconds if m.seconds else 0.0,
    }
