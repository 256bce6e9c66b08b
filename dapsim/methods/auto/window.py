"""The points that are out with the workers.

Their values are taken in the order of asking, whatever the order in which they come back. So a seed
gives one result for each number of workers. Points further on keep the workers busy meanwhile.

A run opens with a sprint, which has no such look-ahead, since that makes each step of a search wait
its turn. Workers that are idle then take spare points, of a sample that will be wanted later.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from ..local.arrays import Reals
from . import tuning
from .state import State
from .strand import Job


@dataclass(eq=False)
class Order:
    """A job's request."""

    job: Job
    points: Reals
    rows: list[Reals] = field(default_factory=list)  # of its pieces that have been taken


@dataclass(eq=False)
class Piece:
    """A large request is taken in pieces, so that others are asked for before its tail ends."""

    points: Reals
    order: Order | None = None  # None while it is spare
    is_last: bool = True


class Window:
    def __init__(self, state: State) -> None:
        self._state = state
        self._pool = state.run.pool
        self._pieces: deque[Piece] = deque()
        self._back: dict[Piece, Reals | None] = {}
        self._asked = 0
        self._sprint = tuning.SPRINT * state.workers if state.workers > 1 else 0
        self._spare: deque[Reals] = deque()
        self._sent_early: dict[bytes, Piece] = {}  # of the spare, by their points
        self.out = 0  # points
        self.leading = 0  # points in each request of a search that is lowering the record
        if state.workers > 1 and not state.is_cheap:
            self._lay_in_spare()

    def __bool__(self) -> bool:
        return bool(self._pieces or self._sent_early)

    @property
    def _is_sprinting(self) -> bool:
        return self._asked < self._sprint

    @property
    def width(self) -> int:
        """How many points should be out."""
        workers = self._state.workers
        if workers == 1 or self._is_sprinting:
            return workers
        if 2 * self.leading >= workers:  # it can use most of them, and must not wait in a queue
            return max(workers, math.ceil(self.leading / tuning.LEADING_SHARE))
        return math.ceil(tuning.LOOK_AHEAD * workers)

    @property
    def _piece_size(self) -> int:
        return math.ceil(tuning.PIECE * self._state.workers)

    def _lay_in_spare(self) -> None:
        """The same points for any budget, but only those that the sprint leaves room for go now."""
        state = self._state
        size = self._piece_size
        room = state.run.room - self._sprint
        for laid in range(size, tuning.SPARE * state.workers + 1, size):
            self._spare.append(unit := state.rng.random((size, state.n)))
            if laid <= room:
                points = state.cube.at(unit)
                piece = self._sent_early[points.tobytes()] = Piece(points)
                self._send(piece, gradient=False, is_spare=True)

    def spare_points(self, state: State) -> Reals | None:
        """Some of those, for the sample in their own cube, once the sprint is over."""
        is_due = state is self._state and not self._is_sprinting
        return self._spare.popleft() if self._spare and is_due else None

    def _send(self, piece: Piece, gradient: bool, is_spare: bool = False) -> None:
        self._pool.submit_batch(piece, piece.points, gradient, is_spare)

    def ask(self, job: Job, points: Reals, gradient: bool) -> None:
        order = Order(job, points)
        count = points.shape[1]
        if self._sent_early and (piece := self._sent_early.pop(points.tobytes(), None)):
            piece.order = order
            self._pool.hasten(piece)
            self._pieces.append(piece)
        else:
            size = count if self._state.is_cheap or self._is_sprinting else self._piece_size
            for first in range(0, count, size):
                last = first + size
                self._pieces.append(Piece(points[:, first:last], order, is_last=last >= count))
                self._send(self._pieces[-1], gradient)
        self._asked += count
        self.out += count

    def take(self) -> Order | None:
        """Wait for the oldest piece. Gives its order, if that is now complete."""
        piece = self._pieces[0]
        rows = self._wait_for(piece)
        self._pieces.popleft()
        if rows is None:
            self.finish()
            raise self._state.run.out_of_budget()
        assert piece.order is not None
        piece.order.rows.append(rows)
        self.out -= piece.points.shape[1]
        return piece.order if piece.is_last else None

    def _wait_for(self, piece: Piece) -> Reals | None:
        while piece not in self._back:
            self._back.update(self._pool.collect())
        return self._back.pop(piece)

    def abandon(self) -> None:
        """None of the values that are out is wanted any more."""
        for piece in [*self._pieces, *self._sent_early.values()]:
            self._pool.abandon(piece)
        self._pieces.clear()
        self._sent_early.clear()
        self.out = 0

    def finish(self) -> None:
        """Wait for all that was asked for: the result must not depend on what happens to be in."""
        self._pieces.extend(self._sent_early.values())
        self._sent_early.clear()
        while self._pieces:
            self._wait_for(self._pieces.popleft())
