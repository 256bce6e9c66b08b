"""All of a call's constraints, as rows of excesses: each must be at most 0, or exactly 0.

A tolerance follows its constraint's own size, so to multiply one by 1e-9 or 1e9 loosens nothing.
A violation must also be small beside the constraint's terms at the point.
"""

from __future__ import annotations

import functools
import hashlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...graph.function import Graph
from ..box import Box
from .functions import Called, Function, Linear, Traced
from .stated import Stated
from .terms import least_terms, terms

PROBES = 8  # points that show the sizes of the constraints
MOST_PROBES = 64  # if failures count as NaN
# What counts as met, for a constraint whose size and limit are 1 or more. Others get less.
INEQUALITY_TOLERANCE = 1e-12
EQUALITY_TOLERANCE = 1e-9
OF_TERMS = 1e-9  # no violation above this share of the terms at the point counts as met
LAST_DIGITS = 4e-15  # of x: a violation is none if so small a move could account for it
DOUBTFUL = 1e-12  # of a constraint's size: a larger violation is never put down to those digits


@dataclass
class Part:
    """One constraint. Each finite limit on one of its values makes a row."""

    function: Function
    value: np.ndarray  # which of the function's values
    sign: np.ndarray  # 1 for an upper limit and for an equality, -1 for a lower limit
    limit: np.ndarray
    is_equality: np.ndarray
    is_kept: np.ndarray  # by `keep_feasible`

    @classmethod
    def of(cls, stated: Stated, function: Function) -> Part:
        lower, upper, is_kept = stated.limits(function.size)
        below = np.flatnonzero(upper < math.inf)
        above = np.flatnonzero((lower > -math.inf) & (lower < upper))
        value = np.concatenate([below, above])
        sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        limit = np.concatenate([upper[below], lower[above]])
        is_equality = (lower == upper)[value]
        return cls(function, value, sign, limit, is_equality, is_kept[value] & ~is_equality)

    @property
    def terms(self) -> bytes:
        """All but the function, as a checkpoint compares it."""
        terms = np.array([self.value, self.sign, self.limit, self.is_equality, self.is_kept])
        return np.asarray(terms + 0.0, "<f8").tobytes()  # -0.0 is 0.0

    def excess(self, values: np.ndarray) -> np.ndarray:
        excess: np.ndarray = self.sign[:, None] * (values[self.value] - self.limit[:, None])
        return excess


class Constraints:
    def __init__(self, stated: list[Stated], box: Box, vectorized: bool, excuses: bool) -> None:
        """If it `excuses`, a constraint may raise at some points."""
        self._box = box
        self._excuses = excuses
        probes = box.at(np.random.default_rng(0).random((MOST_PROBES, box.n)).T)
        self._parts: list[Part] = []
        digest = hashlib.sha256()
        probed = []
        for each in stated:
            function, values = _probed(each, box, vectorized, probes, excuses)
            part = Part.of(each, function)
            self._parts.append(part)
            probed.append(part.excess(values))
            matrix = np.empty(0) if each.matrix is None else each.matrix
            digest.update(part.terms + (matrix + 0.0).astype("<f8").tobytes())
        self.probed = np.vstack(probed)  # the excesses, (k, PROBES)
        self.is_equality = np.concatenate([part.is_equality for part in self._parts])
        self._kept = np.flatnonzero(np.concatenate([part.is_kept for part in self._parts]))
        self.sizes = np.array([_size(row) for row in self.probed])
        self._limits = limits = abs(np.concatenate([part.limit for part in self._parts]))
        units = np.minimum(self.sizes, np.where(limits > 0, limits, math.inf))
        self._units = np.minimum(units, 1.0)
        shares = np.where(self.is_equality, EQUALITY_TOLERANCE, INEQUALITY_TOLERANCE)
        self.tolerances = shares * self._units  # at most: less where the terms are small
        self.identity = [len(self), digest.hexdigest()[:16]]  # of its limits and matrices

    def __len__(self) -> int:
        return len(self.is_equality)

    def compile(self, backend: str) -> None:
        """All of them or, with a `TraceError`, none."""
        functions = [part.function for part in self._parts]
        traced = [Traced(f, self._box, backend) if isinstance(f, Called) else f for f in functions]
        for part, function in zip(self._parts, traced):
            part.function = function

    @functools.cached_property
    def graphs(self) -> list[Graph]:
        """Once compiled: what must be at most 0, the slack taken off. An equality makes two."""
        graphs = []
        slacks = iter(self._slacks())
        for part in self._parts:
            for k, slack in zip(range(len(part.value)), slacks):
                graph = part.function.graphs[part.value[k]]
                for sign in (1.0, -1.0) if part.is_equality[k] else (part.sign[k],):
                    graphs.append(_excess_graph(graph, sign, part.limit[k], slack))
        return graphs

    @np.errstate(all="ignore")
    def _slacks(self) -> np.ndarray:
        """One number must serve the whole box, so it follows the terms where they are least."""
        box = self._box
        nearest = box.clip(box.is_whole * 1.0)
        farthest = np.asarray(np.where(box.upper > -box.lower, box.upper, box.lower), float)
        units = self._units
        for x in (nearest, farthest):
            excess = self._excesses(x[:, None])[:, 0]
            sizes = terms(self._excesses, box, x, excess) + abs(excess) + self._limits
            units = np.fmin(units, sizes)
        return np.asarray(INEQUALITY_TOLERANCE * units)

    def _excesses(self, points: np.ndarray) -> np.ndarray:
        return self.rows(points, gradient=False)[0]

    def rows(self, points: np.ndarray, gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        """The excesses, (k, S), and their slopes, (k * n, S), or no rows if none are asked for."""
        excesses = []
        slopes = [np.empty((0, points.shape[1]))]
        for part in self._parts:
            values = part.function.values(points)
            excesses.append(part.excess(values))
            if gradient:
                signed = part.sign[:, None, None] * part.function.slopes(points, values)[part.value]
                slopes.append(signed.reshape(-1, points.shape[1]))
        return np.concatenate(excesses), np.concatenate(slopes)

    def violations(self, excess: np.ndarray) -> np.ndarray:
        """By how much each row is broken. NaN breaks it infinitely."""
        amounts = np.where(self.is_equality[:, None], abs(excess), np.maximum(excess, 0.0))
        return np.fmin(amounts, math.inf)

    def where_fun_is_allowed(self, excess: np.ndarray) -> np.ndarray | slice:
        """The points at which `keep_feasible` does not forbid a call."""
        if not len(self._kept):
            return slice(None)
        return np.flatnonzero((excess[self._kept] <= 0).all(axis=0))

    def are_met(self, points: np.ndarray, excess: np.ndarray) -> np.ndarray:
        violations = self.violations(excess)
        is_within = violations <= self.tolerances[:, None]
        is_slight = is_within & (violations <= OF_TERMS * self._limits[:, None])
        are_met: np.ndarray = is_slight.all(axis=0)
        if are_met.all():
            return are_met
        is_doubtful = (is_within | (violations <= DOUBTFUL * self.sizes[:, None])).all(axis=0)
        for k in np.flatnonzero(is_doubtful & ~are_met):
            try:
                are_met[k] = self._is_met(points[:, k], excess[:, k], violations[:, k])
            except Exception:
                if not self._excuses:
                    raise
        return are_met

    def _is_met(self, x: np.ndarray, excess: np.ndarray, violations: np.ndarray) -> bool:
        """For a point whose violations are so small that only calls beside it can tell."""
        is_within = violations <= self.tolerances
        if not is_within.all():
            is_rounding = violations <= self._rounding(x)
            if not (is_within | is_rounding).all():
                return False
            violations = np.where(is_rounding, 0.0, violations)
        needed = violations / OF_TERMS - self._limits
        return bool((needed <= 0).all()) or any(
            (needed <= measure(self._excesses, self._box, x, excess)).all()
            for measure in (least_terms, terms)
        )

    def _rounding(self, x: np.ndarray) -> np.ndarray:
        """What the last digits of the real variables are worth to each row."""
        slopes = self.rows(x[:, None], gradient=True)[1].reshape(len(self), -1)
        finite = np.where(np.isfinite(slopes), abs(slopes), 0.0)
        return np.asarray(finite @ (LAST_DIGITS * abs(x) * ~self._box.is_whole))

    def confirmed_violation(self, x: np.ndarray) -> float:
        """The largest at a point, by the user's own functions."""
        excesses = []
        for part in self._parts:
            function = part.function
            evaluate = function.confirmed if isinstance(function, Traced) else function.values
            excesses.append(part.excess(evaluate(x[:, None])))
        return float(self.violations(np.vstack(excesses)).max())


def _excess_graph(graph: Graph, sign: float, limit: float, slack: float) -> Graph:
    if sign > 0:
        return Graph(lambda x: [graph(x)[0] - limit - slack], graph.inputs)
    return Graph(lambda x: [limit - graph(x)[0] - slack], graph.inputs)


def _probed(
    stated: Stated, box: Box, vectorized: bool, probes: np.ndarray, excuses: bool
) -> tuple[Function, np.ndarray]:
    """A constraint's function, and its values at the first of the probes where it has any."""
    if stated.matrix is not None:
        linear = Linear(stated.matrix, box)
        return linear, linear.values(probes[:, :PROBES])
    function: Any = None
    columns: list[np.ndarray] = []
    for x in probes.T:
        try:
            function = function or Called(stated, box, vectorized, x)
            columns.append(function.values(x[:, None]))
        except Exception as error:
            error.add_note(f"{stated.name} was called at x = {box.embed(x).tolist()}")
            failure = error
            if not excuses:
                raise
        if len(columns) == PROBES:
            break
    if not columns:
        raise failure
    return function, np.hstack(columns)[:, np.arange(PROBES) % len(columns)]


def _size(excesses: np.ndarray) -> float:
    """The lower median of the sizes that tell anything."""
    sizes = np.sort(abs(excesses[np.isfinite(excesses) & (excesses != 0)]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 1.0
