"""The evaluations and the time that a run may use. Nothing else writes `nfev`."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator

from .limits import Status, Stop

JOINING = 2  # tasks that join each round of loans


class Budget:
    """Work that goes out borrows its evaluations first, so `maxfev` holds whatever comes back."""

    def __init__(self, maxfev: float, deadline: float = math.inf) -> None:
        self.maxfev = maxfev
        self.deadline = deadline  # by `time.monotonic`
        self.nfev = 0
        self.lent = 0

    @property
    def room(self) -> float:
        return self.maxfev - self.nfev - self.lent

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def spend(self, count: int) -> None:
        """Count evaluations that were made on the spot, within `room`."""
        self.nfev += count

    def lend(self, count: int) -> int:
        """Set aside as many of `count` evaluations as there is room for."""
        room = self.maxfev - self.nfev - self.lent
        granted = count if count <= room else max(int(room), 0)
        self.lent += granted
        return granted

    def settle(self, lent: int, used: int) -> None:
        self.lent -= lent
        self.nfev += used

    def count_at_least(self, total: int) -> None:
        """Count a checkpoint's evaluations that this run has not asked for."""
        self.nfev = max(self.nfev, int(min(total, self.maxfev)))

    def used_up(self) -> Stop:
        return Stop(Status.MAXFEV, "the budget of evaluations, maxfev, is used up")

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise Stop(Status.MAXTIME, "the time allowed, maxtime, is used up")


class Allowances:
    """Shares some room among tasks that run side by side, one step's evaluations at a time.

    The loans go round in a fixed order, and a task that ends gives back what it has not used. So
    what each task gets in the end does not depend on which of them is quickest.
    """

    def __init__(self, room: float, tasks: int, step: int) -> None:
        self._steps = room // step if room < math.inf else math.inf  # that are not yet lent
        self._held = [0] * tasks
        self._has_ended = [False] * tasks
        self._turns = self._rounds()

    def _rounds(self) -> Iterator[int]:
        waiting = iter(range(len(self._held)))
        members: list[int] = []
        while True:
            members += itertools.islice(waiting, JOINING)
            members = [task for task in members if not self._has_ended[task]]
            yield from members

    def take(self, task: int) -> bool:
        """Use one step's evaluations for a task, if they are surely its own."""
        if self._steps == math.inf:
            return True
        while not self._held[task] and self._steps:
            borrower = next(self._turns)
            if not self._has_ended[borrower]:
                self._held[borrower] += 1
                self._steps -= 1
        if not self._held[task]:
            return False
        self._held[task] -= 1
        return True

    def has_any_for(self, task: int) -> bool:
        return bool(self._steps or self._held[task])

    def end(self, task: int) -> None:
        self._has_ended[task] = True
        self._steps += self._held[task]
        self._held[task] = 0
