"""Whether stored values are this function's. Nothing is trusted for looking unchanged: ask it."""

from __future__ import annotations

import hashlib
import math

import numpy as np

from .archive import lowest_of
from .checkpoint import Batch, Contents
from .meter import Meter
from .objective import EXCESS, RANKED, VALUE, Objective

RELATIVE = 1e-9  # another computer may round otherwise
MOST_IF_ARGS_DIFFER = 32  # further points
NEAR_ZERO = 1e-12  # of the function's own size, where a value is a small difference of large terms


def choose(contents: Contents, excuses: bool) -> list[Batch]:
    """The lowest point, which may become the answer; the last; and the first.

    The first point with a gradient stands in for the last, since a late gradient is all but 0. A
    point that had no value stands in for the first, unless its failure may have been chance.
    """
    if (lowest := lowest_of(contents.batches + contents.best)) is None:
        return []
    if contents.batches and contents.header["call"].get("constraints"):
        return _with_all_rows(contents, lowest[0], excuses)
    chosen = [(lowest[0][:, None], np.array([[lowest[1]]]))]
    finite = [(x, rows) for x, rows in contents.batches if np.isfinite(rows[0]).any()]
    failed = [(x, rows) for x, rows in contents.batches if not np.isfinite(rows[0]).all()]
    if with_gradient := [(x, rows) for x, rows in finite if len(rows) > 1]:
        chosen.append(_column(with_gradient[0], 0, is_finite=True))
    elif finite:
        chosen.append(_column(finite[-1], -1, is_finite=True))
    if failed and not excuses:
        chosen.append(_column(failed[0], 0, is_finite=False))
    elif finite:
        chosen.append(_column(finite[0], 0, is_finite=True))
    return list({(x.tobytes(), len(rows)): (x, rows) for x, rows in chosen}.values())


def _with_all_rows(contents: Contents, lowest: np.ndarray, excuses: bool) -> list[Batch]:
    """With constraints: the lowest, the last, the first, and the first that has gradients.

    A looser constraint shows soonest at the point that is next below the lowest feasible one.
    """
    batches = contents.batches
    points = np.hstack([x for x, _ in batches])
    height = EXCESS + contents.header["call"]["constraints"][0]
    rows = np.hstack([rows[:height] for _, rows in batches])
    best = (lowest == points.T).all(axis=1).argmax()
    usable = np.flatnonzero(np.isfinite(rows[VALUE:]).all(axis=0) | (not excuses)).tolist()
    below = [k for k in usable if rows[VALUE, k] < rows[RANKED, best]]
    tempting = sorted(below, key=rows[VALUE].__getitem__)[-1:]
    columns = dict.fromkeys([int(best), *usable[-1:], *usable[:1], *tempting])
    sloped = [(x[:, :1], rows[:, :1]) for x, rows in batches if len(rows) > height]
    return [*((points[:, [k]], rows[:, [k]]) for k in columns), *sloped[:1]]


def digest_of_numbers(args: object) -> str:
    """Of the numbers and arrays in `args`. The same one proves nothing, but another is a sign."""
    if isinstance(args, dict):
        args = list(args.values())
    if isinstance(args, tuple | list):
        content = "".join(map(digest_of_numbers, args)).encode()
    elif isinstance(args, np.ndarray | np.generic) and args.dtype.kind in "biuf":
        content = args.tobytes()
    else:
        content = repr(args).encode() if isinstance(args, int | float) else b""
    return hashlib.sha256(content).hexdigest()


def has_other_numbers(contents: Contents, objective: Objective) -> bool:
    stored = contents.header["extras"].get("args")
    return stored is not None and stored != digest_of_numbers(objective.args)


def spread_out(contents: Contents, objective: Objective) -> list[Batch]:
    """Stored points with values, each as far as can be from those before it."""
    height = objective.height(gradient=False)
    if not contents.batches:
        return []
    points = np.hstack([x for x, _ in contents.batches])
    rows = np.hstack([rows[:height] for _, rows in contents.batches])
    unit = objective.box.unit(points)
    distance = np.where(np.isfinite(rows[0]), math.inf, 0.0)
    chosen: list[Batch] = []
    while len(chosen) < MOST_IF_ARGS_DIFFER and distance.any():
        k = int(distance.argmax())
        chosen.append((points[:, [k]], rows[:, [k]]))
        distance = np.minimum(distance, abs(unit - unit[:, [k]]).max(axis=0))
    return chosen


def has_other_constraints(contents: Contents, objective: Objective) -> bool:
    """By their values at the points where every run first calls them."""
    if not (constraints := objective.constraints):
        return False
    then = np.array(contents.header["extras"]["probed"])
    slack = NEAR_ZERO * constraints.sizes[:, None]
    return not np.isclose(constraints.probed, then, RELATIVE, slack, equal_nan=True).all()


def _column(batch: Batch, which: int, is_finite: bool) -> Batch:
    points, rows = batch
    k = np.flatnonzero(np.isfinite(rows[0]) == is_finite)[which]
    return points[:, k : k + 1], rows[:, k : k + 1]


def ask(meter: Meter, witnesses: list[Batch]) -> list[np.ndarray]:
    """What the function gives at them now. Those without gradients go to the workers together."""
    objective = meter.objective
    if objective.graph and objective.constraints:
        return [objective.rows(x)[:1] for x, _ in witnesses]
    if objective.graph:
        return [np.array([[objective.call(x[:, 0])]]) for x, _ in witnesses]
    height = objective.height(gradient=False)
    plain = iter(meter.rows(np.hstack([x for x, rows in witnesses if len(rows) == height])).T)
    return [
        next(plain)[:, None] if len(rows) == height else meter.rows(x, gradient=True)
        for x, rows in witnesses
    ]


def objection(
    meter: Meter, contents: Contents, witnesses: list[Batch], answers: list[np.ndarray]
) -> str | None:
    """The first disagreement, in words."""
    objective = meter.objective
    is_ranked = bool(objective.constraints and contents.batches)
    first = VALUE if is_ranked else 0  # the row of fun
    sizes = np.array([_size(contents, first)])
    names = ["fun"]
    if objective.constraints and is_ranked:
        sizes = np.append(sizes, objective.constraints.sizes)
        names += ["a constraint"] * len(objective.constraints)
    for (x, stored), now in zip(witnesses, answers):
        then = np.fmin(stored[first:, 0], math.inf)
        now = np.fmin(now[first:, 0], math.inf)
        place = objective.place(x)
        for name, size, old, new in zip(names, sizes, then, now):
            if not np.isclose(new, old, rtol=RELATIVE, atol=NEAR_ZERO * size):
                return f"at {place} it has {old}, and {name} gives {new}"
        gradient = slice(len(names), len(names) + meter.box.n)
        then, now = then[gradient], now[gradient]
        slack = RELATIVE * sizes[0] / meter.box.width[: len(then)]
        if not np.isclose(now, then, rtol=1000 * RELATIVE, atol=slack).all():
            return f"at {place} it has the gradient {then}, and jac gives {now}"
    return None


def _size(contents: Contents, row: int) -> float:
    """The lower quartile of the first values: a penalty in part of the box does not sway it."""
    if not contents.batches:
        return 1.0
    values = np.hstack([rows[row] for _, rows in contents.batches[:100]])
    finite = abs(values[np.isfinite(values)])
    return float(np.quantile(finite, 0.25, method="lower")) if len(finite) else 0.0
