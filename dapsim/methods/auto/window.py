"""The points that are out with the workers.

Their values are taken in the order of asking, whatever the order in which they come back. So a seed
gives one result for each number of workers. Points further on keep the workers busy meanwhile.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from . import tuning
from .state import State
from .strand import Job


@dataclass(eq=False)
class Order:
    """A job's request. With no job, it is a piece of the spare sample."""

    job: Job | None
    unit: np.ndarray
    gradient: bool
    rows: list[np.ndarray] = field(default_factory=list)  # of its pieces that have been taken


@dataclass(eq=False)
class Piece:
    """A large request is taken in pieces, so that others are asked for before its tail ends."""

    order: Order
    unit: np.ndarray
    is_last: bool
    is_sent: bool = False


class Window:
    def __init__(self, state: State) -> None:
        self._state = state
        self._pool = state.run.pool
        self._pieces: deque[Piece] = deque()
        self._back: dict[Piece, np.ndarray | None] = {}
        self._asked = 0
        self._sprint = tuning.SPRINT * state.workers if state.workers > 1 else 0
        self._spare: deque[tuple[int, Piece]] = deque()  # each with its place in the asking
        self.out = 0  # points of the jobs
        if state.workers > 1 and not state.is_cheap:
            self._lay_in_spare()

    def __bool__(self) -> bool:
        return bool(self._pieces)

    @property
    def width(self) -> int:
        """How many points should be out."""
        workers = self._state.workers
        if workers == 1 or self._asked < self._sprint:
            return workers
        return math.ceil(tuning.LOOK_AHEAD * workers)

    def _lay_in_spare(self) -> None:
        """These are taken after the sprint. Those that the budget will reach can start at once."""
        state, workers = self._state, self._state.workers
        for k in range(tuning.SPARE):
            unit = state.rng.random((workers, state.n))
            piece = Piece(Order(None, unit, False), unit, is_last=True)
            place = self._sprint + 2 * k * workers
            self._spare.append((place, piece))
            if place + 2 * workers <= state.run.maxfev - state.run.nfev:
                self._send(piece, due=math.inf)

    def _send(self, piece: Piece, due: float) -> None:
        points = self._state.run.box.at(piece.unit.T)
        self._pool.submit_batch(piece, points, piece.order.gradient, due)
        piece.is_sent = True

    def _append(self, piece: Piece) -> None:
        if not piece.is_sent:
            self._send(piece, due=0)
        self._pieces.append(piece)
        self._asked += len(piece.unit)

    def ask(self, job: Job, unit: np.ndarray, gradient: bool) -> None:
        order = Order(job, unit, gradient)
        size = len(unit) if self._state.is_cheap else -(-self._state.workers // 4)
        for first in range(0, len(unit), size):
            last = first + size
            self._append(Piece(order, unit[first:last], is_last=last >= len(unit)))
        self.out += len(unit)
        while self._spare and self._spare[0][0] <= self._asked:
            self._append(self._spare.popleft()[1])

    def take(self) -> Order | None:
        """Wait for the oldest piece. Gives its order, if that is now complete."""
        piece = self._pieces.popleft()
        if (rows := self._wait_for(piece)) is None:
            self.finish()
            raise self._state.run.out_of_budget()
        order = piece.order
        order.rows.append(self._state.cube.scaled(rows))
        if order.job is not None:
            self.out -= len(piece.unit)
        return order if piece.is_last else None

    def _wait_for(self, piece: Piece) -> np.ndarray | None:
        while piece not in self._back:
            self._back.update(self._pool.collect())
        return self._back.pop(piece)

    def finish(self) -> None:
        """Wait for all that was asked for: the result must not depend on what happens to be in."""
        self._pieces.extend(piece for _, piece in self._spare if piece.is_sent)
        self._spare.clear()
        while self._pieces:
            self._wait_for(self._pieces.popleft())
