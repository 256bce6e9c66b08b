"""One run of one method: the only thing that a method is given, and the maker of its result."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .box import SAME_POINT
from .executors import count_processors
from .journal import Journal
from .limits import Status, Stop
from .meter import Meter
from .minimizers import critical_distance, leaders
from .objective import Objective
from .pool import Pool
from .remote import RemotePool
from .simulated import Simulated, VirtualPool

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Cloud = tuple[np.ndarray, np.ndarray]  # points, (n, S), and their values


def processors_of(workers: Any) -> int:
    return int(workers.p) if isinstance(workers, Simulated) else count_processors(workers)


class Run(Meter):
    """A method returns a message if it converged. Any other ending is a `Stop`."""

    def __init__(
        self,
        objective: Objective,
        *,
        rng: np.random.Generator,
        seeded: bool,
        x0: np.ndarray | None,
        workers: Any,
        backend: str,
        maxfev: float,
        maxtime: float,
        callback: Callable[[Any], Any] | None,
        journal: Journal | None,
    ) -> None:
        # A traced function is computed again sooner than its values could be read back.
        super().__init__(objective, maxfev, maxtime, None if objective.graph else journal)
        self.rng, self.seeded, self.x0, self.backend = rng, seeded, x0, backend
        self._callback, self._journal = callback, journal
        self.replaying = journal.nfev if journal is not None else 0
        self.nit = 0
        self.extras: dict[str, Any] = {}  # the method's own fields of the result
        self.remarks: list[str] = []  # added to the message, however the run ends
        self.minimizers: Callable[[], Cloud] = self._only_the_best  # distinct, and best first
        self.pool: Pool
        if isinstance(workers, Simulated):
            self.pool = VirtualPool(self, workers)
        elif isinstance(workers, int | np.integer) and count_processors(workers) == 1:
            self.pool = VirtualPool(self, None)
        else:
            self.pool = RemotePool(self, workers)

    def require(self, evaluations: int, what: str) -> None:
        """Refuse a budget that the method's first step does not fit in; then evaluate `x0`."""
        needed = evaluations + (self.x0 is not None)
        if self.maxfev < needed:
            raise ValueError(
                f"maxfev = {self.maxfev} is too small: this method needs {needed} evaluations "
                f"for {what}"
            )
        if self.x0 is not None:
            self.value(self.x0)

    def iteration_done(self) -> None:
        self.nit += 1
        if self._journal is not None:
            self._journal.mark(self.nfev, self.best_x, self.best_f, every=0.2)
        if self._callback:
            try:
                halt = self._callback(self._summary(**self.extras, **self.pool.progress()))
            except StopIteration:
                halt = True
            if halt is True or halt is np.True_:
                raise Stop(Status.CALLBACK, "the callback asked to stop")
        self.check()

    def leaders_of(self, cloud: Cloud, sample: int) -> Cloud:
        """The points of a cloud with no better one within the critical distance of a sample."""
        points = np.column_stack([self.best_x, cloud[0]])
        values = np.concatenate([[self.best_f], cloud[1]])
        backend = self.objective.backend if self.objective.graph else "numpy"
        chosen = leaders(
            self.box.unit(points), values, critical_distance(self.box.n, sample), backend
        )
        return points[:, chosen], values[chosen]

    def settle_best(self) -> None:
        """Take the best value from the user's own function: a compiled one may be an ulp off."""
        if self.objective.graph and self.best_f < math.inf:
            exact = self.objective.confirmed_value(self.best_x)
            self.best_f = exact if exact == exact else self.best_f

    def _only_the_best(self) -> Cloud:
        count = int(self.best_f < math.inf)
        return self.best_x[:, None][:, :count], np.full(count, self.best_f)

    def execute(self, method: Callable[[Run], str]) -> OptimizeResult:
        try:
            try:
                ending = Stop(Status.CONVERGED, method(self))
            except Stop as stop:
                ending = stop.with_traceback(None)
            if ending.status != Status.MAXTIME:
                with contextlib.suppress(Stop):
                    self.pool.drain()
            return self._result(ending)
        finally:
            self.pool.close()
            if self._journal is not None:
                with contextlib.closing(self._journal):
                    self._journal.mark(self.nfev, self.best_x, self.best_f)

    def _summary(self, **fields: Any) -> OptimizeResult:
        from scipy.optimize import OptimizeResult

        x = self.box.embed(self.best_x)
        return OptimizeResult(x=x, fun=self.best_f, nfev=self.nfev, nit=self.nit, **fields)

    def _result(self, ending: Stop) -> OptimizeResult:
        if self._journal is not None and self._journal.lowest:
            self.note(*self._journal.lowest)  # a later release may have searched another way
        points, values = self.minimizers()
        self.settle_best()
        points, values = self._headed_by_best(points, values)
        if self.best_f == math.inf:
            message = f"fun gave no finite value at any of {self.nfev} points, only NaN or inf"
            ending = Stop(Status.NO_FINITE_VALUE, message)
        elif self.best_f == -math.inf:
            ending = Stop(Status.UNBOUNDED, "fun returned -inf, so it has no finite minimum")
        return self._summary(
            success=ending.status == Status.CONVERGED,
            status=int(ending.status),
            message=". ".join([ending.message, *self.remarks]),
            xl=self.box.embed(points).T.copy(),
            funl=values,
            **self.extras,
            **self.pool.report(),
        )

    def _headed_by_best(self, points: np.ndarray, values: np.ndarray) -> Cloud:
        """The best point takes the place of the minimizer that it stands at."""
        gaps = np.abs((points.T - self.best_x) / self.box.width).max(axis=1, initial=0)
        others = gaps > SAME_POINT
        if others.all():
            return points, values
        values = np.maximum(values[others], self.best_f)
        return np.column_stack([self.best_x, points[:, others]]), np.append(self.best_f, values)
