"""A second-order bound: the tangent plane at a point of the box, and what each step adds to it.

A step y = φ(u) changes by its slope at the point p times the change in u, and by a remainder R.
Carried back through the graph, these give, exactly,

    f(x) = f(p) + g(p)·(x - p) + Σ adjoint(p) R.

A convex step's remainder is never negative. So the squares of a fit cost nothing, and the curvature
of its model counts only in proportion to the residuals. The bound is high if p is the lowest point.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .bounds import IntervalSweep, Region
from .function import Graph
from .gradient import SHARES
from .intervals import Interval, as_interval
from .intervals.rules import Ends
from .special import Number
from .symbol import Symbol, any_row, over_rows

LINEAR = {"plane", "add", "subtract", "negative", "sum", "where"}
CONVEX = {"square", "absolute", "exp", "exp2", "expm1", "cosh", "logaddexp", "hypot", "maximum"}
CONCAVE = {"sqrt", "log", "log2", "log10", "log1p", "minimum"}


class _PointSweep(IntervalSweep):
    def mended(self, index: int, share: Number) -> Number:
        """The remainders are taken from these very slopes, so none may be replaced."""
        return share


def _remainder(op: str, over_box: Sequence[Interval], at_point: Sequence[Interval]) -> Number:
    """Each sequence has the step's result, and then its operands."""
    changes = [u - u_at for u, u_at in zip(over_box[1:], at_point[1:])]
    if op == "multiply":
        return changes[0] * changes[1]
    if op == "square":
        return np.square(changes[0])
    if op == "max":
        return Interval(Ends(np.float64(0.0), np.float64(math.inf), is_continuous=np.False_))
    one = as_interval(1.0)
    remainder: Number = 0.0
    for share, operand, change in zip(SHARES[op], over_box[1:], changes):
        if share is not None and not operand.is_number:
            remainder = remainder + (share(one, *over_box) - share(one, *at_point)) * change
    if op in CONVEX:
        return np.maximum(remainder, 0.0)
    return np.minimum(remainder, 0.0) if op in CONCAVE else remainder


def _bound(graph: Graph, box: Sequence[Interval], point: Sequence[Interval]) -> Number:
    over_box = [as_interval(value) for value in graph.steps_at(box)]
    sweep = _PointSweep(graph, point)
    total = sweep.values[-1]
    for slope, x, p in zip(sweep.slopes(), box, point):
        total = total + slope * (x - p)
    is_broken = over_box[-1].may_be_nan | ~over_box[-1].is_continuous
    for index, adjoint in sweep.adjoints.items():
        op, args, _, _ = graph.program[index]
        rows = sweep.rows_at[index]
        for step in (index, *args):
            is_broken = is_broken | any_row(~over_box[step].is_continuous, sweep.rows_at[step])
        is_scaling = op == "multiply" and any(over_box[arg].is_number for arg in args)
        if op in LINEAR or is_scaling or (op == "divide" and over_box[args[1]].is_number):
            continue
        if op == "multiply" and args[0] == args[1]:
            op = "square"
        steps = index, *args
        term = adjoint * _remainder(
            op, [over_box[k] for k in steps], [sweep.values[k] for k in steps]
        )
        total = total + (over_rows(term, "sum", rows) if rows else term)
    return np.where(is_broken | total.may_be_nan, -math.inf, total.low)


def with_tangent(graph: Graph, region: Region) -> Graph:
    """A graph from a box's lower and upper corners, and a point in it, to a bound."""
    n = graph.inputs

    def build(inputs: list[Symbol]) -> list[Number]:
        lower = inputs[:n]
        upper = inputs[n : 2 * n]
        point = inputs[2 * n :]
        return [_bound(graph, region.intervals(lower, upper), region.intervals(point, point))]

    return graph.derived(("tangent", repr(region)), lambda: Graph(build, 3 * n))
