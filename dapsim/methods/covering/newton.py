"""Nearly the lowest point of each of many small boxes, by Newton's method.

Nothing here need be right for a proof to hold: a poor point only gives a poor bound. Each array
has a box to a column, and each box is scaled to the unit cube.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

DIFFERENCE = 1e-4  # of a box's width: the step between the two gradients that give a curvature
FLATTEST = 1e-13  # curvature, as a share of the greatest

Slopes = Callable[[np.ndarray], np.ndarray]  # the gradients at some points


@np.errstate(all="ignore")
def newton_step(slopes: Slopes, lower: np.ndarray, upper: np.ndarray, x: np.ndarray) -> np.ndarray:
    """From x to the lowest point in the box of a quadratic model of the function."""
    n = len(x)
    width = upper - lower
    unit = np.where(width > 0, (x - lower) / width, 0.0)
    steps = np.where(unit > 0.5, -DIFFERENCE, DIFFERENCE)
    moves = np.eye(n, n + 1)[:, :, None] * (steps * width)[:, None]  # the last is no move
    gradients = slopes((x[:, None] + moves).reshape(n, -1)).reshape(moves.shape) * width[:, None]
    gradient = gradients[:, -1]
    hessian = (gradients[:, :-1] - gradient[:, None]) / steps
    hessian = (hessian + hessian.swapaxes(0, 1)) / 2
    moved = _lowest_of_model(hessian, gradient, unit)
    x = np.where(moved == 1, upper, x + (moved - unit) * width)
    inside: np.ndarray = np.fmin(np.fmax(np.where(moved == 0, lower, x), lower), upper)
    return inside


def _lowest_of_model(hessian: np.ndarray, gradient: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """By active sets: go to the first face and hold to it, or let go of the faces that repel."""
    result = unit.copy()
    columns = np.arange(unit.shape[1])
    is_held = _presses(unit, gradient)
    for _ in range(3 * len(unit)):
        step = -_solve(hessian, gradient, is_held)
        face = (step > 0).astype(float)
        room = np.where(step != 0, (face - unit) / step, np.inf)
        length = np.minimum(room.min(axis=0), 1.0)
        arrives = room <= length
        unit = result[:, columns] = np.where(arrives, face, unit + length * step)
        gradient = gradient + np.einsum("ijs,js->is", hessian, length * step)
        was_held = is_held
        is_held = np.where(arrives.any(axis=0), is_held | arrives, _presses(unit, gradient))
        goes_on = np.flatnonzero((is_held != was_held).any(axis=0))
        if not len(goes_on):
            break
        columns, unit, gradient, hessian, is_held = (
            each[..., goes_on] for each in (columns, unit, gradient, hessian, is_held)
        )
    return result


def _presses(unit: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    return ((unit <= 0) & (gradient >= 0)) | ((unit >= 1) & (gradient < 0))


def _solve(hessian: np.ndarray, right: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Gaussian elimination. Each pivot is made positive, so that the step goes downhill."""
    matrix = hessian.copy()
    solution = right.copy()
    least = FLATTEST * abs(np.einsum("iis->is", hessian)).max(axis=0) + 1e-300
    for k in range(len(matrix)):
        pivot = np.where(is_held[k], np.inf, np.maximum(abs(matrix[k, k]), least))
        later = slice(k + 1, None)
        solution[k] /= pivot
        matrix[k, later] /= pivot
        solution[later] -= matrix[later, k] * solution[k]
        matrix[later, later] -= matrix[later, k, None] * matrix[k, later]
    for k in reversed(range(len(matrix))):
        solution[:k] -= matrix[:k, k] * solution[k]
    return solution
