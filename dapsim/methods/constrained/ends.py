"""The distinct feasible points at which descents have ended."""

from __future__ import annotations

import numpy as np

from ...run.box import SAME_POINT, Box
from ...run.driver import Cloud
from .space import Point

MOST = 4096  # of the lowest, that are kept


class Ends:
    def __init__(self, box: Box) -> None:
        self._reach = np.where(box.is_whole, 0.0, SAME_POINT * box.width)[:, None]
        self._x = np.empty((box.n, 0))
        self._f = np.empty(0)

    def __len__(self) -> int:
        return len(self._f)

    def _is_same(self, x: np.ndarray) -> np.ndarray:
        is_same: np.ndarray = np.all(abs(self._x - x[:, None]) <= self._reach, axis=0)
        return is_same

    def has(self, x: np.ndarray) -> bool:
        return bool(self._is_same(x).any())

    def add(self, end: Point) -> None:
        is_same = self._is_same(end.x)
        if (self._f[is_same] <= end.f).any():
            return
        x = np.column_stack([self._x[:, ~is_same], end.x])
        f = np.append(self._f[~is_same], end.f)
        order = f.argsort(kind="stable")[:MOST]
        self._x = x[:, order]
        self._f = f[order]

    def cloud(self) -> Cloud:
        """Best first."""
        return self._x, self._f
