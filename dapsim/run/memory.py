"""With whole variables a search comes back to the same points, and each is paid for once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable

import numpy as np

from .objective import Objective

FEW_VARIABLES = 8  # with more, a point is known by its digest
MOST_IF_TRACED = 1 << 20  # points; a traced function makes them faster than memory could hold them

Evaluate = Callable[[np.ndarray, bool], np.ndarray | None]


class Memory:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._known: dict[bytes, bytes] = {}

    def __len__(self) -> int:
        return len(self._known)

    def learn(self, points: np.ndarray, rows: np.ndarray) -> None:
        self._known.update(zip(_keys(points), (column.tobytes() for column in rows.T)))

    def rows(self, points: np.ndarray, gradient: bool, evaluate: Evaluate) -> np.ndarray | None:
        """As `evaluate`, which gets only the points that are new."""
        objective = self._objective
        if objective.graph and len(self) > MOST_IF_TRACED:
            self._known.clear()
        keys = _keys(points)
        size = 8 * objective.height(gradient)  # bytes
        new = {key: k for k, key in enumerate(keys) if len(self._known.get(key, b"")) < size}
        if new:
            # To get the user's gradient at a known point, fun would have to be called there again.
            with_gradient = gradient or (bool(objective.jac) and not objective.graph)
            if (rows := evaluate(points[:, list(new.values())], with_gradient)) is None:
                return None
            self._known.update(zip(new, (column.tobytes() for column in rows.T)))
        columns = b"".join(self._known[key][:size] for key in keys)
        return np.frombuffer(columns).reshape(len(keys), -1).T.copy()


def _keys(points: np.ndarray) -> list[bytes]:
    keys = [x.tobytes() for x in points.T + 0.0]  # -0.0 is 0.0
    if len(points) <= FEW_VARIABLES:
        return keys
    return [hashlib.blake2b(key, digest_size=16).digest() for key in keys]
