"""The nested scheme with the univariate information algorithm, after Sergeyev and Grishagin.

By (4), the minimum over n variables is a minimum over the first, of minima over the rest. Each of
those subproblems is a small object, not a thread: one loop passes finished trials up the tree.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from ..run import options
from ..run.driver import Run
from ..run.limits import Status, Stop

INITIAL = (0.2, 0.3, 0.7, 0.8)  # shares of a variable's range, besides its two ends
EPS = 0.01  # likewise
MOST_VARIABLES = 20  # a search makes at least six trials, so there are at least 6^n
MOST_UNDER_WAY = 1_000_000
HUGE = 1e250  # a higher value is a penalty, and counts as inf: its slopes would overflow

Interval = tuple[float, float, float, float]  # minus its score, its ends, and the rise across it


def _numbers(accepts: Any) -> Any:
    return lambda value: np.size(value) > 0 and all(map(accepts, np.ravel(value).tolist()))


def _is_finite(value: Any) -> bool:
    return options.is_number(value) and math.isfinite(value)


@dataclass(frozen=True)
class Options:
    """The settings of `nested`. `q`, `eps` and `initial` may also be given for each variable.

    q: trials under way in each search.
    asynchronous: if false, a search waits for all its trials before it chooses more.
    r: reliability. Higher searches more widely.
    eps: the length of interval at which a search stops, in the variable's own units.
    initial: the first trials, beside the two ends.
    abandon: whether to drop a finished search's pending trials.
    max_trials: the most evaluations.
    """

    q: Any = options.option(
        None,
        "a positive whole number, or one for each variable",
        _numbers(lambda q: options.is_whole(q) and q >= 1),
    )
    asynchronous: bool = options.flag(True)
    r: float = options.option(2.0, "a number above 1", lambda r: _is_finite(r) and r > 1)
    eps: Any = options.option(
        None,
        "a length above 0, or one for each variable",
        _numbers(lambda eps: _is_finite(eps) and eps > 0),
    )
    initial: Any = options.option(
        None, "a list of points, or one for each variable", _numbers(_is_finite)
    )
    abandon: bool = options.flag(True)
    max_trials: int = options.whole(1_000_000)


class Subproblem:
    """One univariate subproblem (9), with the variables before it fixed at `prefix`."""

    def __init__(
        self, parent: Subproblem | None, prefix: tuple[float, ...], initial: list[float]
    ) -> None:
        self.parent = parent
        self.prefix = prefix
        self.is_open = True
        self.initial = list(initial)  # those not yet started
        self.xs: list[float] = []  # (14)
        self.zs: list[Any] = []  # None while a trial is pending
        self.pending: dict[float, Subproblem | None] = {}  # each trial's subproblem, if it has one
        self.mu = 0.0
        self.worst = -inf  # of the finite values. A trial that has none counts as this
        self.has_inf = False
        self.free: list[Interval] | None = None  # a heap; None when its scores are out of date

    def _finite(self, z: float) -> float:
        if z < inf:
            return z
        return self.worst if self.worst > -inf else 0.0

    def record(self, x: float, z: float, r: float) -> None:
        del self.pending[x]
        z = inf if z > HUGE else max(z, -HUGE)
        xs = self.xs
        zs = self.zs
        mu = self.mu
        free = self.free
        i = bisect_left(xs, x)
        zs[i] = z
        self.free = None
        if z == inf:
            self.has_inf = True
        elif z > self.worst:
            self.worst = z
            if self.has_inf:
                return
        if free is None or not 0 < i < len(zs) - 1 or zs[i - 1] is None or zs[i + 1] is None:
            return
        a = xs[i - 1]
        b = xs[i + 1]
        za = zs[i - 1]
        zb = zs[i + 1]
        if self.has_inf:
            za, z, zb = map(self._finite, (za, z, zb))
        # Halving an interval cannot lower the steepest slope, so the other scores stand.
        if abs(z - za) / (x - a) <= mu and abs(zb - z) / (b - x) <= mu:
            heappush(free, _interval(a, x, za, z, r * (mu or 1.0)))
            heappush(free, _interval(x, b, z, zb, r * (mu or 1.0)))
            self.free = free

    def _rescore(self, r: float) -> list[Interval]:
        xs, zs = self.xs, self.zs
        if self.has_inf:
            zs = [z if z is None else self._finite(z) for z in zs]
        done = list(pairwise([i for i, z in enumerate(zs) if z is not None]))
        slopes = [abs(zs[k] - zs[i]) / (xs[k] - xs[i]) for i, k in done if k - i <= 2]
        self.mu = max(slopes, default=0.0)  # (15)
        m = r * (self.mu or 1.0)
        self.free = sorted(
            [_interval(xs[i], xs[k], zs[i], zs[k], m) for i, k in done if k - i == 1]
        )
        return self.free

    def choose(self, count: int, r: float, eps: float) -> list[float] | None:
        """Up to `count` new trial points, or None if the stopping rule (20) holds."""
        xs = self.xs
        chosen = self.initial[:count]
        if chosen:
            del self.initial[:count]
            xs += chosen
            self.zs += [None] * len(chosen)
        while len(chosen) < count:
            if not (free := self._rescore(r) if self.free is None else self.free):
                return chosen if chosen or self.pending else None
            _, a, b, rise = heappop(free)  # (17)
            x = 0.5 * (b + a) - rise / (2 * r * (self.mu or 1.0))  # (18)
            if b - a <= eps or not a < x < b:
                return None
            xs.insert(t := bisect_left(xs, x), x)
            self.zs.insert(t, None)
            chosen.append(x)
        return chosen


def _interval(a: float, b: float, za: float, zb: float, m: float) -> Interval:
    """(16), where m is rμ."""
    reach = m * (b - a) or math.ulp(0.0)
    rise = zb - za
    score = reach + rise * (rise / reach) - 2 * (zb + za)  # rise squared could overflow
    return -score, a, b, rise


class Scheme:
    def __init__(self, run: Run, options: Options) -> None:
        box = run.box
        self.run = run
        self.options = options
        self.processors = run.pool.processors
        self.q = _degrees(run, options)
        self.eps = (
            EPS * box.width if options.eps is None else _each(run, "eps", options.eps)
        ).tolist()
        self.initial = _initial_points(run, options.initial)
        self.ready: list[dict[Subproblem, None]] = [{} for _ in range(box.n)]  # by level
        self.open = 0  # searches
        run.require(1, "its first trial")  # now that the options are known to be good
        self.root = self.begin(None, ())

    def begin(self, parent: Subproblem | None, prefix: tuple[float, ...]) -> Subproblem:
        search = Subproblem(parent, prefix, self.initial[len(prefix)])
        self.open += 1
        self.advance(search)
        return search

    def advance(self, search: Subproblem) -> None:
        """Set a search's free processors to work, or end it and pass its value up."""
        level = len(search.prefix)
        options = self.options
        if search.pending and not options.asynchronous:
            return
        chosen = search.choose(self.q[level] - len(search.pending), options.r, self.eps[level])
        if chosen is None:
            self.close(search)
            if search.parent is not None:
                best = min(z for z in search.zs if z is not None)
                self.deliver(search.parent, search.prefix[-1], best)
            return
        if level + 1 < len(self.q):
            for x in chosen:
                search.pending[x] = self.begin(search, (*search.prefix, x))
            return
        for x in chosen:
            search.pending[x] = None
            self.run.pool.submit((search, x), np.array((*search.prefix, x)))

    def deliver(self, search: Subproblem, x: float, z: float) -> None:
        if search.is_open:
            search.record(x, z, self.options.r)
            self.ready[len(search.prefix)][search] = None

    def close(self, search: Subproblem) -> None:
        self.open -= search.is_open
        search.is_open = False
        for x, subproblem in search.pending.items() if self.options.abandon else ():
            if subproblem is None:
                self.run.pool.abandon((search, x))
            else:
                self.close(subproblem)

    def step(self) -> None:
        """Record all the trials that end at one moment, then choose, from the innermost level."""
        if (processors := self.run.pool.processors) > self.processors:  # workers have arrived
            self.processors = processors
            self.q = _degrees(self.run, self.options)
        for (search, x), z in self.run.pool.collect():
            self.deliver(search, x, z)
        for level in reversed(self.ready):
            if level:
                for search in level:
                    self.advance(search)
                level.clear()
                if search is self.root:
                    self.run.iteration_done()


def nested(run: Run, options: Options) -> str:
    if run.box.n > MOST_VARIABLES:
        raise ValueError(f"nested takes at most {MOST_VARIABLES} variables, not {run.box.n}")
    scheme = Scheme(run, options)
    while scheme.open and not run.is_hopeless:
        if run.nfev >= options.max_trials:
            raise Stop(Status.OWN_LIMIT, f"the limit of {options.max_trials} trials was reached")
        scheme.step()
    return "the most promising interval of the first variable is no longer than eps"


def _each(run: Run, name: str, value: Any) -> np.ndarray:
    """An option's value for each free variable."""
    variables = len(run.box.bounds)
    if np.shape(value) not in ((), (variables,)):
        raise ValueError(f"{name} must be one number, or one for each of the {variables} variables")
    return np.broadcast_to(value, variables)[run.box.free]


def _degrees(run: Run, options: Options) -> list[int]:
    """(10). By default, as even as they can be with a product Q that covers the workers."""
    if options.q is not None:
        q = [int(degree) for degree in _each(run, "q", options.q)]
    else:
        q = [1] * run.box.n
        while options.asynchronous and math.prod(q) < run.pool.processors:
            q[q.index(min(q))] += 1
    if math.prod(q) > MOST_UNDER_WAY:
        raise ValueError(f"the product of q is past the limit of {MOST_UNDER_WAY:,}")
    return q


def _initial_points(run: Run, initial: Any) -> list[list[float]]:
    box = run.box
    if initial is None:
        inner = box.at(np.tile(INITIAL, (box.n, 1)))
    else:
        inner = np.atleast_2d(np.array(initial, float))
        if inner.ndim > 2 or len(inner) not in (1, len(box.bounds)):
            raise ValueError("initial must be one list of points, or one for each variable")
        inner = np.broadcast_to(inner, (len(box.bounds), inner.shape[1]))[box.free]
        if (outside := (box.clip(inner) != inner).any(axis=1)).any():
            j = np.flatnonzero(box.free)[outside.argmax()]
            raise ValueError(f"initial has a point outside the bounds of variable {j}")
    return [sorted(set(row)) for row in np.column_stack([box.lower, inner, box.upper]).tolist()]
