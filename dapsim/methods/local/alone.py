"""One local search, by SciPy's L-BFGS-B."""

from __future__ import annotations

import math

import numpy as np

from .cube import Cube, Ends

GAIN = 1e-9  # a step that gains less than this share of what the first could ends the search


def allowance(cube: Cube) -> int:
    """The most evaluations that a search makes."""
    return (_most_steps(cube.n) + 50) * step_size(cube)


def step_size(cube: Cube) -> int:
    """The points that a search asks for at a time."""
    return 1 if cube.has_gradient else cube.n + 1


def _most_steps(n: int) -> int:
    return 300 + 20 * n


def _value_and_slope(cube: Cube, unit: np.ndarray) -> tuple[float, np.ndarray]:
    if cube.has_gradient:
        rows = cube.rows(unit[None], gradient=True)[:, 0]
        return float(rows[0]), np.where(np.isfinite(rows[1:]), rows[1:], 0.0)
    step = np.where(unit + cube.difference <= 1, cube.difference, -cube.difference)
    values = cube.rows(np.vstack([unit, unit + np.diag(step)]))[0]
    with np.errstate(all="ignore"):
        slope = (values[1:] - values[0]) / step
    return float(values[0]), np.where(np.isfinite(slope), slope, 0.0)


def search_alone(cube: Cube, start: np.ndarray, reach: float) -> Ends:
    """Descend from one point. Its first step is `reach` long, so that it stays in its basin."""
    from scipy.optimize import Bounds, minimize

    first, slope = _value_and_slope(cube, start)
    best, lowest = start, first
    # L-BFGS-B's first step is minus the gradient, so both x and f are scaled to make that 1 long.
    scale = reach * math.hypot(*slope)
    if not (0 < scale < math.inf and math.isfinite(first)):
        return Ends(start[None], np.array([first]), np.array([first < math.inf]))
    origin = start / reach

    def scaled(y: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        if (y == origin).all():
            return 0.0, slope * reach / scale
        unit = np.clip(y * reach, 0, 1)
        f, g = _value_and_slope(cube, unit)
        if f < lowest:
            best, lowest = unit, f
        rise = (f - first) / scale
        return (rise, g * reach / scale) if abs(rise) < 1e100 else (1.0, np.zeros_like(g))

    limits = {"ftol": GAIN, "gtol": 1e-5, "maxcor": 30, "maxfun": _most_steps(cube.n), "maxls": 15}
    box = Bounds(0, 1 / reach)
    result = minimize(scaled, origin, jac=True, method="L-BFGS-B", bounds=box, options=limits)
    return Ends(best[None], np.array([lowest]), np.array([result.status != 1]))
