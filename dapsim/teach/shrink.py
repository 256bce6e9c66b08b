"""Find the smallest grid on which an answer fails as it did on the full one.

An answer may be written for 64 by 64, and fail on a small grid for that reason alone. So a small
failure counts only if there is evidence that it is the same one.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from .exercise import Answer, Exercise
from .inputs import Case, Grid, Window
from .program import Limit, Program
from .trial import SPARE_LINES, Trial, differences

SMALL_SIDES = (1, 2, 3, 4, 6, 8)
LEAST_TELLING = 5  # a smaller number in a program says nothing about the grid's size


def is_written_for_one_size(program: Program, side: int) -> bool:
    """It has a number such as 64, 63, the 32 of a last doubling, or their count, 6."""
    return any(
        LEAST_TELLING <= number <= side + 1 or number in (side**2, side**2 - 1, 1 / side)
        for number in program.numbers()
    )


def window_round(place: Grid, size: Grid, shape: Grid) -> Window:
    """It starts at even indices where it can, so that stripes and pairs stay as they were."""
    parts = []
    for index, length, whole in zip(place, size, shape):
        length = min(length, whole)
        start = index - (length - 1) // 2
        if start % 2 and index < start + length - 1:
            start -= 1
        start = max(0, min(start, whole - length))
        parts.append(slice(start, start + length))
    return parts[0], parts[1]


def _shapes(exercise: Exercise, least: Grid) -> list[Grid]:
    sides = (*SMALL_SIDES, exercise.side)
    shapes = [
        (rows, columns)
        for rows, columns in itertools.product(sides, sides)
        if rows >= least[0] and columns >= least[1] and (rows, columns) != exercise.shape
    ]
    return sorted(shapes, key=lambda shape: (shape[0] * shape[1], shape[0]))


def _is_set_on(exercise: Exercise, case: Case, limit: Limit) -> bool:
    """Some tasks need a square, or a side that is a power of two."""
    try:
        return Trial(exercise, exercise.solution, case, limit).is_right
    except ValueError:
        return False


def _is_a_part(small: Trial, full: Trial, window: Window) -> bool:
    """Whether both the answer and the right values are as they were in that part of the grid."""
    pairs = zip(small.got + small.expected, full.got + full.expected)
    return not any(
        differences(np.nan_to_num(part), np.nan_to_num(whole[window])).any()
        for part, whole in pairs
    )


def _candidates(full: Trial, shape: Grid) -> Iterator[tuple[Case, Window | None]]:
    window = window_round(full.first_wrong, shape, full.case.shape)
    yield full.case.cut_to(window), window
    for case in full.exercise.cases(shape):
        yield case, None


def shrink(
    full: Trial, answer: Answer, mended: Answer | None, limit: Limit, least: Grid | None = None
) -> Trial:
    """`mended` is the answer with its mistake put right, if that is known."""
    exercise = full.exercise
    fits_any_square = not is_written_for_one_size(Program(answer), exercise.side)
    most_lines = 2 * full.lines + SPARE_LINES
    for shape in _shapes(exercise, least or exercise.least):
        is_fair = fits_any_square and shape[0] == shape[1]
        for case, window in _candidates(full, shape):
            if limit.is_over:
                return full
            if not (window or mended or is_fair) or not _is_set_on(exercise, case, limit):
                break
            small = Trial(exercise, answer, case, limit, most_lines)
            if not small.has_wrong_values:
                continue
            if mended and Trial(exercise, mended, case, limit, most_lines).is_right:
                return small
            if (is_fair and not mended) or (window and _is_a_part(small, full, window)):
                return small
    return full
