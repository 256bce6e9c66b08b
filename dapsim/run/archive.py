"""A checkpoint as a run uses it.

To resume is to run the method again from its seed, with the stored evaluations answering for the
function. No method's state is stored, so the format does not change when a method does.
"""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from .checkpoint import Batch, Contents

if TYPE_CHECKING:
    from .journal import Journal

MARKING = 0.2  # seconds between notes of how far the run has come


class Diverged(Exception):
    """The method has left the stored path: on another computer, say, or in a later release."""


@dataclass
class Course:
    """What a replay must know besides the values.

    A leg is one pass of the method. It inherits the evaluations before it, and has its own seed.
    """

    inherited: int = 0
    processors: list[list[int]] = field(default_factory=list)  # from which evaluation, how many
    seconds: float = 0.0  # that the leg has taken
    is_closed: bool = True


class Archive:
    """Gives each evaluation back once, so a point that was evaluated twice is recalled twice."""

    def __init__(self, contents: Contents, journal: Journal, may_diverge: bool) -> None:
        self._journal = journal
        self._may_diverge = may_diverge
        self.batches = contents.batches
        self._marked_at = self._began = time.monotonic()
        self.total = sum(points.shape[1] for points, _ in contents.batches)  # as it grows
        self.failures = sum(int((~(rows[0] < math.inf)).sum()) for _, rows in contents.batches)
        self.reached = max(contents.nfev, self.total)  # by the earlier runs
        self.lowest = lowest_of(contents.batches + contents.best)
        if "course" in contents.header:
            self.course = Course(**contents.header["course"])
        else:
            self.course = Course(processors=[[0, contents.header["call"].get("workers") or 1]])
        self.is_empty = not self.reached
        self._index()
        self.course.is_closed = False
        self._save_course()
        journal.fold()

    def _index(self) -> None:
        self.inherited: list[Batch] = []
        self._known: dict[tuple[bytes, int], deque[tuple[int, np.ndarray]]] = {}
        self.unasked = passed = 0
        for place, (points, rows) in enumerate(self.batches):
            passed += points.shape[1]
            if passed <= self.course.inherited:
                self.inherited.append((points, rows))
                continue
            self.unasked += points.shape[1]
            for x, column in zip(points.T, rows.T):
                self._known.setdefault((x.tobytes(), len(column)), deque()).append((place, column))
        self._is_replaying = self.unasked > 0
        self._changes_passed = 0

    def begin_leg(self) -> None:
        self.course = Course(inherited=self.reached, is_closed=False)
        self._began = time.monotonic()
        self._index()
        self._save_course()

    def _save_course(self) -> None:
        self._journal.set_header("course", asdict(self.course))

    def fill(self, points: np.ndarray, rows: np.ndarray) -> dict[int, list[int]]:
        """Fill in the columns of `rows` that are stored. Gives them by their place in the file."""
        places: dict[int, list[int]] = {}
        for k, x in enumerate(points.T):
            if entries := self._known.get((x.tobytes(), len(rows))):
                place, rows[:, k] = entries.popleft()
                places.setdefault(place, []).append(k)
                self.unasked -= 1
        return places

    def catch_up(self) -> None:
        """The function is about to be called: the replay is over."""
        if self._is_replaying and self.unasked and self._may_diverge:
            raise Diverged
        self._is_replaying = False

    def keep(self, points: np.ndarray, rows: np.ndarray) -> None:
        self._journal.write(points, rows)
        self.total += points.shape[1]
        self.is_empty = False

    def processors(self, present: int, asked: int) -> int:
        """As many as the method planned for at this point before; after that, those present."""
        changes = self.course.processors
        if not changes:
            changes.append([0, present])
            self._save_course()
        while self._changes_passed < len(changes) and changes[self._changes_passed][0] <= asked:
            self._changes_passed += 1
        planned = changes[self._changes_passed - 1][1]
        is_at_the_end = self._changes_passed == len(changes)
        if planned != present and is_at_the_end and not (self._is_replaying and self.unasked):
            changes.append([asked + 1, present])  # not at `asked`, which has had its answer
            self._save_course()
        return planned

    def processors_while_replaying(self, present: int) -> int:
        if self._is_replaying and self.unasked and self._changes_passed:
            return self.course.processors[self._changes_passed - 1][1]
        return present

    def mark(self, nfev: int, x: np.ndarray, f: float, is_last: bool = False) -> None:
        """Note how far the run has come. A traced function's values are not kept, only this."""
        now = time.monotonic()
        if not is_last and now < self._marked_at + MARKING:
            return
        self._marked_at = now
        if self.lowest is not None and self.lowest[1] < f:
            x, f = self.lowest
        if nfev > self.reached:
            self._journal.mark(nfev, x, f)
            self.is_empty = False
        self.course.seconds = max(self.course.seconds, now - self._began)
        self._save_course()

    def seal(self) -> None:
        """Say in the file that it is whole without its log."""
        self.course.is_closed = True
        self._save_course()
        self._journal.fold()


def lowest_of(batches: list[Batch]) -> tuple[np.ndarray, float] | None:
    lowest = None
    for points, rows in batches:
        values = np.fmin(rows[0], math.inf)
        k = values.argmin()
        if lowest is None or values[k] < lowest[1]:
            lowest = points[:, k].copy(), float(values[k])
    return lowest
