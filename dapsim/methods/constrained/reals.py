"""A descent of the real variables, by SciPy's SLSQP. The whole ones stay as they are."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...run.turns import Ask, Turns
from . import tuning
from .scaled import Scaled, Settled
from .space import Point, Search, Space
from .trail import Trail

T = TypeVar("T")

HELD = 1e-9  # of the scale: a variable so near its bound, or a constraint so near 0, is held there
NEARLY_MET = 1e-9  # of the constraints' sizes
NEARLY_ZERO = 1e-12, 1e-8, 1e-4  # of the scale
INSIDE = 0.01  # of a first step: how far into the feasible set a search for it aims


def as_search(function: Callable[[Ask], T]) -> Search[T]:
    turns = Turns(function)
    try:
        turns.resume()
        while turns.wanted is not None:
            turns.resume((yield turns.wanted))
        result: T = turns.result
        return result
    finally:
        turns.dismiss()


def descend_reals(
    space: Space, start: Point, reach: float, record: Point | None = None, is_coarse: bool = False
) -> Search[Point]:
    """The best point met. A descent that stays well above `record` is left rough."""
    if not len(space.reals) or start.violation == math.inf:
        return start
    return (
        yield from as_search(
            lambda ask: _descend(Trail(space, ask, start, is_coarse), reach, record)
        )
    )


def lessen_violation(space: Space, start: Point) -> Search[None]:
    """Lower the largest violation, in the user's own units."""
    if len(space.reals) and 0 < start.violation < math.inf:
        yield from as_search(lambda ask: _find_feasible(Trail(space, ask, start), is_raw=True))


@np.errstate(all="ignore")
def _descend(trail: Trail, reach: float, record: Point | None) -> Point:
    """SLSQP's tolerances are absolute, so each pass is scaled afresh where the last one ended."""
    accuracy = tuning.ROUGH
    for _ in range(tuning.MOST_PASSES):
        start = trail.best
        if start.f < math.inf:
            _one_pass(trail, reach, accuracy)
        if trail.best.violation:
            _find_feasible(trail, is_raw=False)
        best = trail.best
        is_first = accuracy == tuning.ROUGH
        has_only_arrived = bool(start.violation) and not best.violation and not trail.has_converged
        if not (has_only_arrived or best.is_near(record)):
            break
        if not best.beats(start) and (best.violation or not is_first):
            break
        if not has_only_arrived:
            reach = min(reach, tuning.POLISHING_REACH)
            accuracy = tuning.FINE
    return trail.best


def _one_pass(trail: Trail, reach: float, accuracy: float) -> None:
    from scipy.optimize import minimize

    scaled = Scaled(trail, reach)
    equalities, inequalities = scaled.usable_rows()
    constraints = [
        {
            "type": kind,
            "fun": lambda y, rows=rows: -scaled.values(y)[rows],
            "jac": lambda y, rows=rows: -scaled.slopes(y)[rows],
        }
        for kind, rows in (("eq", equalities), ("ineq", inequalities))
        if len(rows)
    ]
    trail.has_converged = True
    with contextlib.suppress(Settled):
        trail.has_converged = minimize(
            lambda y: scaled.values(y)[0],
            np.zeros(len(scaled.step)),
            jac=lambda y: scaled.slopes(y)[0].copy(),
            method="SLSQP",
            bounds=scaled.bounds,
            constraints=constraints,
            options={"ftol": accuracy, "maxiter": scaled.most_steps},
        ).success
    _restore(trail, scaled, equalities, inequalities)
    _try_zeros(trail, scaled.point(scaled.last_y))


def _try_zeros(trail: Trail, end: Point) -> None:
    """Where all of a constraint's terms vanish, as in x y = 0, only an exact 0 meets it."""
    space = trail.space
    if not 0 < end.violation < NEARLY_MET:
        return
    for share in NEARLY_ZERO:
        is_tiny = (abs(end.x) < share * space.scales(end.x)) & ~space.box.is_whole
        if not trail.at(space.box.clip(np.where(is_tiny, 0.0, end.x))).violation:
            return


def _restore(
    trail: Trail, scaled: Scaled, equalities: np.ndarray, inequalities: np.ndarray
) -> None:
    """SLSQP ends a hair outside the feasible set. Newton's steps of least length lead back."""
    y, jacobian = scaled.last_y, scaled.last_slopes
    lower, upper = scaled.bounds.T
    worst = math.inf
    for attempt in range(tuning.RESTORATIONS):
        excess = scaled.values(y)
        if not 0 < scaled.point(y).violation < 2 * worst:
            return
        worst = scaled.point(y).violation
        broken = max(excess[inequalities].max(initial=0), abs(excess[equalities]).max(initial=0))
        close = inequalities[excess[inequalities] > -max(broken, HELD)]
        rows = np.concatenate([equalities, close])
        # A step that fell short is followed by one that aims inside.
        wanted = np.append(-excess[equalities], -excess[close].clip(0) * (1 + attempt))
        is_free = np.ones(len(y), bool)
        while broken and is_free.any():
            step = np.zeros(len(y))
            step[is_free] = np.linalg.lstsq(jacobian[rows][:, is_free], wanted, rcond=1e-10)[0]
            leaves = ((y <= lower + HELD) & (step < 0)) | ((y >= upper - HELD) & (step > 0))
            if not leaves.any():
                y = (y + step).clip(lower, upper)
                break
            is_free &= ~leaves


@np.errstate(all="ignore")
def _find_feasible(trail: Trail, is_raw: bool) -> None:
    """Minimize a last variable t, which no violation may exceed."""
    from scipy.optimize import minimize

    scaled = Scaled(trail, reach=1.0, has_one_unit=is_raw, ends_if_feasible=True)
    movable = np.flatnonzero(scaled.is_movable[1:] | is_raw)
    both_ways = movable[trail.space.is_equality[movable]]
    rows = 1 + np.concatenate([movable, both_ways])
    signs = np.repeat([1.0, -1.0], [len(movable), len(both_ways)])
    origin = np.zeros(len(scaled.step))
    if (worst := (signs * scaled.values(origin)[rows]).max(initial=0)) <= 0:
        return
    ones = np.ones((len(rows), 1))
    along_t = np.append(origin, 1.0)
    limit = {
        "type": "ineq",
        "fun": lambda z: z[-1] - signs * scaled.values(z[:-1])[rows],
        "jac": lambda z: np.hstack([-signs[:, None] * scaled.slopes(z[:-1])[rows], ones]),
    }
    with contextlib.suppress(Settled):
        minimize(
            lambda z: z[-1],
            worst * along_t,
            jac=lambda z: along_t.copy(),
            method="SLSQP",
            bounds=[*scaled.bounds, (-INSIDE, math.inf)],
            constraints=limit,
            options={"ftol": tuning.FINE if is_raw else tuning.ROUGH, "maxiter": scaled.most_steps},
        )
    with contextlib.suppress(Settled):
        if trail.best.violation:
            _restore(trail, scaled, *scaled.usable_rows())
