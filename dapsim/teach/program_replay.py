"""The replay of a file: an answer to an exercise, or any script that makes a machine."""

from __future__ import annotations

import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..dap import Machine
from .check import answer_in, exercise_in
from .exercise import Exercise
from .replay import Recording, recorded


def record_answer(exercise: Exercise, answer: Callable[..., Any], seed: int) -> Recording:
    m = Machine((exercise.side,) * 2, real=exercise.real, backend="numpy")
    arguments = exercise.arguments(m, exercise.inputs(np.random.default_rng(seed)))
    with recorded(Recording(m, exercise.title)) as recording:
        answer(*arguments)
    return recording


def record_file(path: Path, seed: int) -> Recording:
    """Of a script, the first machine is recorded."""
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    if exercise := exercise_in(path):
        return record_answer(exercise, answer_in(path, exercise), seed)
    with recorded(Recording(None, path.name)) as recording:
        runpy.run_path(str(path), run_name="__main__")
    return recording
