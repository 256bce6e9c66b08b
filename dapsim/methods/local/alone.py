"""One local search, by SciPy's L-BFGS-B.

`together.py` is the other quasi-Newton solver, and the usual one. This one needs a thread of its
own to run beside others, but it is the library routine that MLSL's paper assumes: its counts of
evaluations are those to compare with the paper's, and it can go to a worker whole.
"""

from __future__ import annotations

import math

import numpy as np

from .arrays import Reals
from .cube import Cube, Ends

GAIN = 1e-9  # a step that gains less than this share of what the first could ends the search
LEVEL = 1e-5  # as does a slope this small, against the first
STEPS = 300  # the most that a search takes
STEPS_PER_VARIABLE = 20
OVERRUN = 50  # steps: SciPy looks at its limit only between line searches
MEMORY = 30  # steps whose curvature is remembered
MOST_TRIALS = 15  # on one line
CLIFF = 1e100  # a higher rise, as to inf, is shown to SciPy as a mild one with no slope


def allowance(cube: Cube) -> int:
    """The most evaluations that a search makes."""
    return (_most_steps(cube.n) + OVERRUN) * step_size(cube)


def step_size(cube: Cube) -> int:
    """The points that a search asks for at a time."""
    return 1 if cube.has_gradient else cube.n + 1


def _most_steps(n: int) -> int:
    return STEPS + STEPS_PER_VARIABLE * n


def _value_and_slope(cube: Cube, unit: Reals) -> tuple[float, Reals]:
    if cube.has_gradient:
        rows = cube.rows(unit[None], gradient=True)[:, 0]
        return float(rows[0]), np.where(np.isfinite(rows[1:]), rows[1:], 0.0)
    step = np.where(unit + cube.difference <= 1, cube.difference, -cube.difference)
    values = cube.rows(np.vstack([unit, unit + np.diag(step)]))[0]
    with np.errstate(all="ignore"):
        slope = (values[1:] - values[0]) / step
    return float(values[0]), np.where(np.isfinite(slope), slope, 0.0)


def search_alone(cube: Cube, start: Reals, reach: float) -> Ends:
    """Descend from one point. Its first step is `reach` long, so that it stays in its basin."""
    from scipy.optimize import Bounds, minimize

    first, slope = _value_and_slope(cube, start)
    best = start
    lowest = first
    # L-BFGS-B's first step is minus the gradient, so both x and f are scaled to make that 1 long.
    scale = reach * math.hypot(*slope)
    if not (0 < scale < math.inf and math.isfinite(first)):
        return Ends(start[None], np.array([first]), np.array([first < math.inf]))
    origin = start / reach

    def scaled(y: Reals) -> tuple[float, Reals]:
        nonlocal best, lowest
        if (y == origin).all():
            return 0.0, slope * reach / scale
        unit = np.clip(y * reach, 0, 1)
        f, g = _value_and_slope(cube, unit)
        if f < lowest:
            best = unit
            lowest = f
        rise = (f - first) / scale
        return (rise, g * reach / scale) if abs(rise) < CLIFF else (1.0, np.zeros_like(g))

    limits = {"ftol": GAIN, "gtol": LEVEL, "maxcor": MEMORY, "maxls": MOST_TRIALS}
    result = minimize(
        scaled,
        origin,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(0, 1 / reach),
        options={**limits, "maxfun": _most_steps(cube.n)},
    )
    is_out_of_steps = result.status == 1
    return Ends(best[None], np.array([lowest]), np.array([not is_out_of_steps]))
