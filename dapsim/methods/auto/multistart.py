"""MLSL, with the lowest starts first."""

from __future__ import annotations

import numpy as np

from ...run.minimizers import critical_distance
from ..local import together
from ..local.arrays import Reals
from ..local.cube import Placed, Search
from ..local.even_points import EvenPoints
from . import tuning
from .state import State
from .strand import Strand
from .window import Window


class Multistart(Strand):
    """On one worker, a sample and a search take turns. On more, they go side by side."""

    def __init__(self, state: State, window: Window) -> None:
        super().__init__(state, share=1.0)
        self._window = window
        self.is_opening = True  # until the first search from the sample has ended
        self.is_plain_sailing = False  # a dense sample showed a few smooth basins, and no more
        self._draw = self._uniform if state.is_cheap else EvenPoints(state.n, state.rng).draw
        self._group = 1
        if state.is_cheap:
            self._group = min(tuning.CHEAP_GROUP, together.most_together(state.n))
        self._size = self._first_size()  # of the sample's next growth
        self._starts = np.empty(0, int)
        self._reach = 0.0
        self._searches = 0  # under way

    def _first_size(self) -> int:
        state = self.state
        run = self.state.run
        size = tuning.FIRST_SAMPLE * (state.n + 1)
        # Only a traced function's trail may depend on maxfev: its values are not stored.
        if run.objective.graph and state.is_cheap:
            size = max(size, int(min(tuning.DENSE_SAMPLE, run.maxfev * tuning.DENSE_SHARE)))
        elif state.is_cheap:
            size = max(size, tuning.CHEAP_SAMPLE)
        else:  # whole rounds of the workers
            size = state.workers * round(size / state.workers)
        return min(max(size, state.workers), tuning.MOST_SAMPLED // state.n)

    def _uniform(self, count: int) -> Reals:
        return self.state.rng.random((self.state.n, count)).T

    def new_search(self, free: int, width: int) -> Placed[None]:
        return self.state.cube.placed(self._next_search(free, width))

    def note_gain(self, by: Strand) -> None:
        """Where the gains come from elsewhere, the basins are too many to search one by one."""
        if by is self:
            self.share = 1.0
        elif self.state.record.is_rugged:
            self.share = max(self.share * tuning.MULTISTART_FADING, tuning.LEAST_MULTISTART)

    def _next_search(self, free: int, width: int) -> Search[None]:
        state = self.state
        if state.sample.unseen >= self._size:
            self._choose_starts()
        if len(self._starts) and self._searches < self._at_once(width):
            return self._from_starts()
        is_in_turns = state.workers == 1 or (state.is_cheap and not self.jobs)
        return self._sample(max(self._size - state.sample.unseen, 1) if is_in_turns else free)

    def _at_once(self, width: int) -> int:
        """How many searches fit in so many points under way."""
        state = self.state
        points = 1 if state.cube.has_gradient else state.n + 1
        return 1 if state.is_cheap else max(1, width // points)

    def _choose_starts(self) -> None:
        state = self.state
        sample = self.state.sample
        r = critical_distance(state.n, len(sample), tuning.SIGMA[state.is_cheap])
        self._starts = sample.starts(r, state.minima)
        if not state.is_cheap:  # a larger sample will show better ones than the rest
            self._starts = self._starts[: max(tuning.FEWEST_STARTS, self._at_once(state.workers))]
        self._reach = tuning.FIRST_STEP * min(r, tuning.WIDEST_DISTANCE)
        grown = max(self._size, int(len(sample) * tuning.GROWTH))
        self._size = min(grown, tuning.MOST_SAMPLED // state.n)
        if not len(self._starts):
            self.is_opening = False

    def _sample(self, count: int) -> Search[None]:
        if (points := self._window.spare_points(self.state)) is None:
            points = self._draw(count)
        rows = yield points, False
        self.state.sample.add(points, rows[0])
        self.state.record.note_sample(rows[0])

    def _from_starts(self) -> Search[None]:
        state = self.state
        sample = self.state.sample
        group = self._starts[: self._group]
        rest = self._starts[self._group :]
        is_in_turns = state.workers == 1 or state.is_cheap
        self._starts = rest[:0] if is_in_turns else rest
        sample.is_used[group] = True
        is_whole_of_a_dense_sample = len(sample) >= tuning.DENSE_SAMPLE and not len(rest)

        self._searches += 1
        is_smooth = yield from state.descend(sample.unit[group], self._reach, is_fresh=True)
        self._searches -= 1
        if self.is_opening and is_whole_of_a_dense_sample and state.is_cheap:
            has_few = len(state.minima) <= int(self._group * tuning.FEW_MINIMA)
            self.is_plain_sailing = is_smooth and has_few
        self.is_opening = False
