"""The local form of the evaluator: one job at a time, in this process."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Hashable

import numpy as np

from .archive import Archive
from .evaluator import Answers, Evaluator
from .ledger import Ledger


class LocalEvaluator(Evaluator):
    """Single points wait in a plain line, since scheduling one costs more than a cheap function."""

    is_local = True

    def __init__(self, ledger: Ledger, archive: Archive | None) -> None:
        super().__init__(ledger, archive)
        self._line: OrderedDict[Hashable, np.ndarray] = OrderedDict()

    def submit_point(self, key: Hashable, x: np.ndarray) -> None:
        if self._open or (self._archive is not None and self._archive.unasked):
            super().submit_point(key, x)
        elif self._budget.lend(1):
            self._line[key] = x

    def abandon(self, key: Hashable) -> None:
        if self._line.pop(key, None) is None:
            super().abandon(key)
        else:
            self._budget.settle(1, 0)

    def collect(self) -> Answers:
        if not self._line:
            return super().collect()
        self._ledger.check()
        key, x = self._line.popitem(last=False)
        f = self._objective.value(x)
        if self._archive is not None:
            self._archive.keep(x[:, None], np.array([[f]]))
        self._budget.settle(1, 1)
        if f < self._ledger.best_f:
            self._ledger.note(x, f)
        return [(key, f if f == f else math.inf)]
