"""One run of one method: the only thing that a method is given, and the maker of its result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .archive import Archive
from .box import SAME_POINT
from .budget import Budget
from .ledger import Ledger
from .limits import Status, Stop
from .meter import Meter
from .minimizers import critical_distance, leaders
from .objective import Objective
from .pool import Pool
from .workers import Form

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Cloud = tuple[np.ndarray, np.ndarray]  # points, (n, S), and their values
Method = Callable[["Run"], str]


@dataclass(frozen=True)
class Settings:
    objective: Objective
    rng: np.random.Generator
    seeded: bool
    x0: np.ndarray | None
    backend: str
    maxfev: float
    maxtime: float
    began: float  # by `time.monotonic`
    callback: Callable[[Any], Any] | None


class Run(Meter):
    """A method returns a message if it converged. Any other ending is a `Stop`."""

    def __init__(self, settings: Settings, form: Form, archive: Archive | None) -> None:
        objective = settings.objective
        ledger = Ledger(objective, Budget(settings.maxfev, settings.began + settings.maxtime))
        # A traced function is computed again sooner than its values could be read back.
        store = None if objective.graph else archive
        self._evaluator = form(ledger, store)
        super().__init__(ledger, self._evaluator.watcher)
        is_here = self._evaluator.is_local or objective.graph is not None
        self._is_direct = self._is_direct and is_here and store is None
        self._callback = settings.callback
        self._archive = archive

        self.pool = Pool(ledger, self._evaluator, store)
        self.rng = settings.rng
        self.seeded = settings.seeded
        self.x0 = settings.x0
        self.backend = settings.backend
        self.nit = 0
        self.extras: dict[str, Any] = {}  # the method's own fields of the result
        self.remarks: list[str] = []  # added to the message, however the run ends
        self.minimizers: Callable[[], Cloud] = self._only_the_best  # distinct, and best first
        self.inherited: Cloud = np.empty((self.box.n, 0)), np.empty(0)  # counted, and free to use
        if archive is not None and archive.course.inherited:
            self._inherit(archive)

    def _inherit(self, archive: Archive) -> None:
        self._budget.count_at_least(archive.course.inherited)
        self.x0 = None  # it is among them
        if archive.inherited:
            points = np.hstack([points for points, _ in archive.inherited])
            values = np.hstack([rows[0] for _, rows in archive.inherited])
            self._ledger.note_lowest(points, values)
            self.inherited = points, values

    def _evaluate(self, points: Array, gradient: bool) -> Array | None:
        # With a `maxtime`, the clock is looked at between one call of fun and the next.
        is_one_step = self._is_direct and self._budget.deadline == math.inf
        is_one_step = is_one_step and self._evaluator.is_local and not backends.on_device(points)
        if is_one_step or self.objective.graph_gives(gradient):
            return super()._evaluate(points, gradient)
        rows = self._evaluator.evaluate(backends.to_host(points), gradient)
        return None if rows is None else backends.library_of(points).asarray(rows)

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

    @property
    def hears_each_iteration(self) -> bool:
        """Whether `iteration_done` must come before the next iteration begins."""
        return self._callback is not None or self._archive is not None

    def iteration_done(self) -> None:
        self.nit += 1
        if self._archive is not None:
            self._archive.mark(self.nfev, self.best_x, self.best_f)
        if self._callback:
            try:
                halt = self._callback(self._summary(**self.extras, **self._evaluator.progress()))
            except StopIteration:
                halt = True
            if halt is True or halt is np.True_:
                raise Stop(Status.CALLBACK, "the callback asked to stop")
        self._ledger.check()

    def leaders_of(self, cloud: Cloud, sample: int) -> Cloud:
        """The points of a cloud with no better one within the critical distance of a sample."""
        points = np.column_stack([self.best_x, cloud[0]])
        values = np.concatenate([[self.best_f], cloud[1]])
        backend = self.objective.backend
        chosen = leaders(
            self.box.unit(points), values, critical_distance(self.box.n, sample), backend
        )
        return points[:, chosen], values[chosen]

    def settle_best(self) -> None:
        """Take the best value from the user's own function: a compiled one may be an ulp off."""
        if self.objective.graph and self.best_f < math.inf:
            exact = self.objective.confirmed_value(self.best_x)
            self._ledger.best_f = exact if exact == exact else self.best_f

    def _only_the_best(self) -> Cloud:
        count = int(self.best_f < math.inf)
        return self.best_x[:, None][:, :count], np.full(count, self.best_f)

    def execute(self, method: Method) -> OptimizeResult:
        try:
            ending = self._search(method)
            if self._archive is not None:
                self._merge(self._archive, ending)
            return self._result(ending)
        finally:
            self.pool.close()
            if self._archive is not None:
                self._archive.mark(self.nfev, self.best_x, self.best_f, is_last=True)

    def _search(self, method: Method) -> Stop:
        """However the method ends, the calls that have been paid for are taken in."""
        try:
            ending = Stop(Status.CONVERGED, method(self))
        except Stop as stop:
            ending = stop.with_traceback(None)
        except BaseException:
            self._evaluator.drain(is_patient=False)
            raise
        self._evaluator.drain(is_patient=ending.status != Status.MAXTIME)
        return ending

    def _merge(self, archive: Archive, ending: Stop) -> None:
        """All that the checkpoint holds counts, whether or not the method has asked for it."""
        if ending.status == Status.MAXTIME and self.nfev < archive.reached:
            self.remarks.append(
                f"The time ended in replaying the checkpoint, at {self.nfev:,} of its "
                f"{archive.reached:,} evaluations: only a larger maxtime can go further"
            )
        if ending.status == Status.MAXTIME or not self.objective.graph:
            self._budget.count_at_least(max(archive.total, archive.reached))
        if archive.lowest is not None:
            x, f = archive.lowest
            if np.array_equal(x, self.best_x):
                self._ledger.best_f = f  # as this computer rounds it
            self.note(x, f)

    def _summary(self, **fields: Any) -> OptimizeResult:
        from scipy.optimize import OptimizeResult

        x = self.box.embed(self.best_x)
        return OptimizeResult(x=x, fun=self.best_f, nfev=self.nfev, nit=self.nit, **fields)

    def _result(self, ending: Stop) -> OptimizeResult:
        points, values = self.minimizers()
        self.settle_best()
        points, values = self._headed_by_best(points, values)
        if self.objective.excuse:
            self.remarks.append(f"Points where fun failed count as NaN: {self.objective.excuse}")
        if not self.nfev and ending.status == Status.MAXTIME:
            self.remarks.append("No call of fun had ended")
        elif self.best_f == math.inf:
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
            **self._evaluator.report(),
        )

    def _headed_by_best(self, points: np.ndarray, values: np.ndarray) -> Cloud:
        """The best point takes the place of the minimizer that it stands at."""
        gaps = np.abs((points.T - self.best_x) / self.box.width).max(axis=1, initial=0)
        others = gaps > SAME_POINT
        if others.all():
            return points, values
        values = np.maximum(values[others], self.best_f)
        return np.column_stack([self.best_x, points[:, others]]), np.append(self.best_f, values)
