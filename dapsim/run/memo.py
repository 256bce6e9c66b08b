"""Evaluations that are already done, found again by their points."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

Batch = tuple[np.ndarray, np.ndarray]  # points, (n, S); and their rows, (1, S) or (1 + n, S)


class Memo:
    """Gives each evaluation back once, so a point that was evaluated twice is recalled twice."""

    def __init__(self, batches: Iterable[Batch] = ()) -> None:
        self._known: dict[tuple[bytes, int], list[tuple[int, np.ndarray]]] = {}
        self.fresh: list[Batch] = []
        self.latest = 0  # the place, in order of completion, of the batch last recalled from
        for place, (points, rows) in enumerate(batches):
            for x, column in zip(points.T, rows.T):
                self._known.setdefault((x.tobytes(), len(column)), []).append((place, column))

    def __len__(self) -> int:
        return len(self._known)

    def recall(self, x: np.ndarray, rows: int) -> np.ndarray | None:
        key = x.tobytes(), rows
        if (entries := self._known.get(key)) is None:
            return None
        self.latest, column = entries.pop(0)
        if not entries:
            del self._known[key]
        return column

    def fill(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in the columns of `rows` that are known, and give the indices of the others."""
        missing = np.ones(points.shape[1], bool)
        for k, x in enumerate(points.T if self._known else ()):
            if (column := self.recall(x, len(rows))) is not None:
                rows[:, k], missing[k] = column, False
        return np.flatnonzero(missing)

    def write(self, points: np.ndarray, rows: np.ndarray) -> None:
        self.fresh.append((points, rows))
