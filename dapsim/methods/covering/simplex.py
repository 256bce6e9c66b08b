"""Many small linear programs at once, by the dual simplex method.

Nothing here need be right for a proof to hold: poor multipliers only give a poor bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .affine import Affine

MET = 1e-13  # a violation, as a share of its row's range
LEAST_PIVOT = 1e-9
PIVOTS = 2  # at most, for each row and each variable
SPAN = 2.0  # of each variable, from -1 to 1


class Solution(NamedTuple):
    weights: np.ndarray  # (S, 1 + m): 1 and the multipliers; or, if no point is feasible, 0 first
    point: np.ndarray  # (S, n), in [-1, 1]


@np.errstate(all="ignore")
def solve(affine: Affine) -> Solution:
    """For each box, minimize its first row while the others are at most 0."""
    count, rows, n = affine.slopes.shape
    sizes = abs(affine.slopes).sum(axis=2)
    sizes[sizes == 0] = 1.0
    tableau = Tableau(affine.heights / sizes, affine.slopes / sizes[:, :, None])
    weights, point = np.empty((count, rows)), np.empty((count, n))
    for left in reversed(range(PIVOTS * (rows + n))):
        row, is_met = tableau.most_violated()
        column, is_blocked = tableau.entering(row)
        is_done = is_met | is_blocked | (left == 0)
        if is_done.any():
            done = tableau.boxes[is_done]
            weights[done] = tableau.weights(row, is_blocked & ~is_met)[is_done]
            point[done] = tableau.point()[is_done]
            tableau.keep(~is_done)
        if is_done.all():
            break
        tableau.pivot(row[~is_done], column[~is_done])
    weights = weights / sizes * np.where(weights[:, :1] > 0, sizes[:, :1], 1.0)
    weights[:, 0] = weights[:, 0] > 0
    weights[~np.isfinite(weights)] = 0.0
    return Solution(weights, np.nan_to_num(point).clip(-1, 1))


class Tableau:
    """Row i says: its basic variable = last column - the other columns @ the nonbasic variables.

    Row 0 is the objective. Variables 0 to n - 1 are distances from a face of the box, and variable
    n + i is the slack of row i. Every array has a box to its first index.
    """

    def __init__(self, heights: np.ndarray, slopes: np.ndarray) -> None:
        count, rows, self._n = slopes.shape
        self.boxes = np.arange(count)
        self._signs = np.where(slopes[:, 0] < 0, -1.0, 1.0)  # 1 for a distance from the lower face
        turned = slopes * self._signs[:, None]
        at_corner = heights - turned.sum(axis=2)
        self._cells = np.concatenate([turned, -at_corner[:, :, None]], axis=2)
        self._cells[:, 0] *= -1
        self._basic = np.tile(self._n + np.arange(rows), (count, 1))
        self._nonbasic = np.tile(np.arange(self._n), (count, 1))

    @property
    def _each(self) -> np.ndarray:
        return np.arange(len(self.boxes))

    def keep(self, chosen: np.ndarray) -> None:
        self.boxes = self.boxes[chosen]
        self._signs = self._signs[chosen]
        self._cells = self._cells[chosen]
        self._basic = self._basic[chosen]
        self._nonbasic = self._nonbasic[chosen]

    def most_violated(self) -> tuple[np.ndarray, np.ndarray]:
        """That row, and whether even it is met. A variable past its far face is turned round."""
        values = self._cells[:, :, -1]
        violations = np.where(self._basic < self._n, np.maximum(-values, values - SPAN), -values)
        violations[:, 0] = 0.0
        row = violations.argmax(axis=1)
        is_met = ~(violations[self._each, row] > MET)
        turned = np.flatnonzero(~is_met & (values[self._each, row] > 0))
        self._cells[turned, row[turned]] *= -1
        self._cells[turned, row[turned], -1] += SPAN
        self._signs[turned, self._basic[turned, row[turned]]] *= -1
        return row, is_met

    def entering(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The column that mends the row at least cost, and whether none can."""
        pivots = self._cells[self._each, row, :-1]
        ratios = np.where(pivots < -LEAST_PIVOT, self._cells[:, 0, :-1] / pivots, np.inf)
        column = ratios.argmin(axis=1)
        return column, ~(ratios[self._each, column] < np.inf)

    def pivot(self, row: np.ndarray, column: np.ndarray) -> None:
        cells, each = self._cells, self._each
        pivots = cells[each, row, column][:, None]
        factors = cells[each, :, column]
        cells[each, :, column] = 0.0
        cells[each, row, column] = 1.0
        new_row = cells[each, row] / pivots
        cells -= factors[:, :, None] * new_row[:, None]
        cells[each, row] = new_row
        leaving = self._basic[each, row]
        self._basic[each, row] = self._nonbasic[each, column]
        self._nonbasic[each, column] = leaving

    def weights(self, row: np.ndarray, is_infeasible: np.ndarray) -> np.ndarray:
        """Of the rows as they were at first, in the objective's row or in one that is blocked."""
        each = self._each
        row = np.where(is_infeasible, row, 0)
        costs = self._cells[each, row, :-1] * np.where(is_infeasible, 1.0, -1.0)[:, None]
        by_variable = np.zeros((len(each), self._n + self._basic.shape[1]))
        by_variable[each[:, None], self._nonbasic] = np.maximum(costs, 0.0)
        by_variable[each, self._basic[each, row]] = 1.0
        return by_variable[:, self._n :]

    def point(self) -> np.ndarray:
        each = self._each
        by_variable = np.zeros((len(each), self._n + self._basic.shape[1]))
        by_variable[each[:, None], self._basic] = self._cells[:, :, -1]
        return np.asarray(self._signs * (by_variable[:, : self._n] - 1))
