"""Whether stored values are this function's. Nothing is trusted for looking unchanged: ask it."""

from __future__ import annotations

import math

import numpy as np

from .archive import lowest_of
from .checkpoint import Batch, Contents
from .meter import Meter

RELATIVE = 1e-9  # another computer may round otherwise
NEAR_ZERO = 1e-12  # of the function's own size, where a value is a small difference of large terms


def choose(contents: Contents, excuses: bool) -> list[Batch]:
    """The lowest point, which may become the answer; the last; and the first.

    The first point with a gradient stands in for the last, since a late gradient is all but 0. A
    point that had no value stands in for the first, unless its failure may have been chance.
    """
    if (lowest := lowest_of(contents.batches + contents.best)) is None:
        return []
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


def _column(batch: Batch, which: int, is_finite: bool) -> Batch:
    points, rows = batch
    k = np.flatnonzero(np.isfinite(rows[0]) == is_finite)[which]
    return points[:, k : k + 1], rows[:, k : k + 1]


def ask(meter: Meter, witnesses: list[Batch]) -> list[np.ndarray]:
    """What the function gives at them now. Those without gradients go to the workers together."""
    if meter.objective.graph:
        return [np.array([[meter.objective.call(x[:, 0])]]) for x, _ in witnesses]
    plain = np.hstack([x for x, rows in witnesses if len(rows) == 1])
    values = iter(meter.values(plain))
    return [
        np.array([[next(values)]]) if len(rows) == 1 else meter.rows(x, gradient=True)
        for x, rows in witnesses
    ]


def objection(
    meter: Meter, contents: Contents, witnesses: list[Batch], answers: list[np.ndarray]
) -> str | None:
    """The first disagreement, in words."""
    size = _size(contents)
    for (x, stored), now in zip(witnesses, answers):
        then, now = np.fmin(stored[:, 0], math.inf), np.fmin(now[:, 0], math.inf)
        place = meter.objective.place(x)
        if not np.isclose(now[0], then[0], rtol=RELATIVE, atol=NEAR_ZERO * size):
            return f"at {place} it has {then[0]}, and fun gives {now[0]}"
        slack = RELATIVE * size / meter.box.width[: len(then) - 1]
        if not np.isclose(now[1:], then[1:], rtol=1000 * RELATIVE, atol=slack).all():
            return f"at {place} it has the gradient {then[1:]}, and jac gives {now[1:]}"
    return None


def _size(contents: Contents) -> float:
    """The lower quartile of the first values: a penalty in part of the box does not sway it."""
    if not contents.batches:
        return 1.0
    values = np.hstack([rows[0] for _, rows in contents.batches[:100]])
    finite = abs(values[np.isfinite(values)])
    return float(np.quantile(finite, 0.25, method="lower")) if len(finite) else 0.0
