"""One run of one method: the only thing that a method is given, and the maker of its result."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .archive import Archive
from .box import SAME_POINT
from .budget import Budget
from .ledger import Ledger, OnTarget, on_target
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
    starts: np.ndarray  # (n, k)
    backend: str
    maxfev: float
    maxtime: float
    began: float  # by `time.monotonic`
    callback: Callable[[Any], Any] | None
    target: float = -math.inf
    disp: bool = False
    has_maxcv: bool = False  # constraints were passed, even if they limit nothing


class Run(Meter):
    """A method returns a message if it converged. Any other ending is a `Stop`."""

    def __init__(self, settings: Settings, form: Form, archive: Archive | None) -> None:
        objective = settings.objective
        budget = Budget(settings.maxfev, settings.began + settings.maxtime)
        ledger = Ledger(objective, budget, settings.target)
        # A traced function is computed again sooner than its values could be read back.
        store = None if objective.graph else archive
        self._evaluator = form(ledger, store)
        super().__init__(ledger, self._evaluator.watcher)
        is_here = self._evaluator.is_local or objective.graph is not None
        self._is_direct = self._is_direct and is_here and store is None
        self._settings = settings
        self._callback = settings.callback
        self._archive = archive

        self.pool = Pool(ledger, self._evaluator, store)
        self.rng = settings.rng
        self.seeded = settings.seeded
        self.starts = settings.starts
        self.start_rows = np.empty((objective.height(False), 0))  # once `require` has them
        self.backend = settings.backend
        self.target = settings.target
        self.nit = 0
        self.extras: dict[str, Any] = {}  # the method's own fields of the result
        self.remarks: list[str] = []  # added to the message, however the run ends
        self.minimizers: Callable[[], Cloud] = self._only_the_best  # distinct, and best first
        # For a noisy function, whose lowest value is only the luckiest: a point and its mean value.
        self.estimate: tuple[np.ndarray, float] | None = None
        self.inherited: Cloud = np.empty((self.box.n, 0)), np.empty(0)  # counted, and free to use
        self.inherited_rows = self.start_rows
        if archive is not None and archive.course.inherited:
            self._inherit(archive)

    def _inherit(self, archive: Archive) -> None:
        self._budget.count_at_least(archive.course.inherited)
        self.starts = self.starts[:, :0]  # they are among them
        if archive.inherited:
            points = np.hstack([points for points, _ in archive.inherited])
            height = self.objective.height(gradient=False)
            self.inherited_rows = np.hstack([rows[:height] for _, rows in archive.inherited])
            self._ledger.note_lowest(points, self.inherited_rows)
            self.inherited = points, self.inherited_rows[0]
        if self._memory is not None:
            for batch in archive.inherited:
                self._memory.learn(*batch)

    @property
    def start_values(self) -> np.ndarray:
        return np.asarray(self.start_rows[0])

    @property
    def x0(self) -> np.ndarray | None:
        """The lowest of the starts, or the first while they have no values."""
        if not self.starts.shape[1]:
            return None
        return self.starts[:, self.start_values.argmin() if len(self.start_values) else 0]

    def _evaluate(self, points: Array, gradient: bool) -> Array | None:
        # A `maxtime` or a `target` is looked at between one call of fun and the next.
        is_one_step = self._is_direct and self._budget.deadline == math.inf
        is_one_step = is_one_step and self._ledger.target == -math.inf
        is_one_step = is_one_step and self._evaluator.is_local and not backends.on_device(points)
        if is_one_step or self.objective.graph_gives(gradient):
            return super()._evaluate(points, gradient)
        rows = self._evaluator.evaluate(backends.to_host(points), gradient)
        return None if rows is None else backends.library_of(points).asarray(rows)

    def require(self, evaluations: int, what: str) -> None:
        """Refuse a budget that the method's first step does not fit in; then evaluate `x0`."""
        needed = evaluations + self.starts.shape[1]
        if self.maxfev < needed:
            raise ValueError(
                f"maxfev = {self.maxfev} is too small: this method needs {needed} evaluations "
                f"for {what}"
            )
        if self.starts.shape[1] == 1 and self._is_plain:
            self.start_rows = np.array([[self.value(self.starts[:, 0])]])
        elif self.starts.shape[1]:
            self.start_rows = self.rows(self.starts)

    def heed_target(self, is_heeded: bool) -> None:
        """Whether one value at the target ends the run. If not, the method must judge by itself."""
        self._ledger.target = self.target if is_heeded else -math.inf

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
        if self.objective.graph and self.objective.constraints:
            self._ledger.maxcv = self.objective.constraints.confirmed_violation(self.best_x)
        if self.objective.graph and self.best_f < math.inf:
            exact = self.objective.confirmed_value(self.best_x)
            self._ledger.best_f = exact if exact == exact else self.best_f

    def _only_the_best(self) -> Cloud:
        count = int(self.best_f < math.inf)
        return self.best_x[:, None][:, :count], np.full(count, self.best_f)

    def execute(self, method: Method) -> OptimizeResult:
        try:
            with self._display():
                ending = self._search(method)
                if self._archive is not None:
                    self._merge(self._archive, ending)
                return self._result(ending)
        finally:
            self.pool.close()
            if self._archive is not None:
                self._archive.mark(self.nfev, self.best_x, self.best_f, is_last=True)

    def _display(self) -> contextlib.AbstractContextManager[None]:
        if not self._settings.disp:
            return contextlib.nullcontext()
        from .display import displayed

        return displayed(self._describe, self._share_done)

    def _describe(self) -> str:
        if self.objective.constraints and self.best_f == math.inf:
            return f"{self.nfev:,} evaluations, least violation {self._ledger.maxcv:.3g}"
        return f"{self.nfev:,} evaluations, lowest {self.best_f:.8g}"

    def _share_done(self) -> float:
        """NaN if there is no limit."""
        settings = self._settings
        if settings.maxfev == settings.maxtime == math.inf:
            return math.nan
        seconds = time.monotonic() - settings.began
        return max(self.nfev / settings.maxfev, seconds / settings.maxtime)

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
        if self.objective.errors == "nan" and archive.failures:
            self.remarks.append(
                f"{archive.failures:,} points of the checkpoint have no value, and were not tried "
                "again: if fun has been mended since, begin a new checkpoint"
            )
        if self.extras.get("certified") and archive.batches:
            self.remarks.append("The proof uses stored values, so fun must not have changed since")
        if archive.lowest is not None:
            x, f = archive.lowest
            if np.array_equal(x, self.best_x):
                self._ledger.best_f = f  # as this computer rounds it
            self.note(x, f)
        if self.objective.constraints:
            for points, rows in archive.batches:
                self._ledger.note_violations(points, rows)
            if self.objective.graph and archive.lowest is not None:
                points = archive.lowest[0][:, None]
                self._ledger.note_violations(points, self.objective.rows(points))

    def _summary(self, is_final: bool = False, **fields: Any) -> OptimizeResult:
        from scipy.optimize import OptimizeResult

        x = self.box.embed(self.best_x)
        f = self.best_f
        if is_final and self.estimate is not None:
            x = self.box.embed(self.estimate[0])
            f = self.estimate[1]
        if self._settings.has_maxcv:
            fields["maxcv"] = self._ledger.maxcv if self.objective.constraints else 0.0
            f = self._ledger.infeasible_f if f == math.inf else f
        return OptimizeResult(x=x, fun=f, nfev=self.nfev, nit=self.nit, **fields)

    def _result(self, ending: Stop) -> OptimizeResult:
        points, values = self.minimizers()
        is_on_target = self.best_f <= self._ledger.target
        self.settle_best()
        if self.estimate is None:
            points, values = self._headed_by_best(points, values)
        if self.objective.excuse:
            self.remarks.append(f"Points where fun failed count as NaN: {self.objective.excuse}")
        if not self.nfev and ending.status == Status.MAXTIME:
            self.remarks.append("No call of fun had ended")
        elif self.best_f == math.inf:
            ending = self._without_an_answer(ending)
        elif self.best_f == -math.inf:
            ending = Stop(Status.UNBOUNDED, "fun returned -inf, so it has no finite minimum")
        elif is_on_target:
            ending = on_target(self.target)
        elif self.target > -math.inf and not isinstance(ending, OnTarget):
            is_near = (self.estimate[1] if self.estimate else self.best_f) <= self.target
            doubt = " by more than chance" if is_near else ""
            self.remarks.append(f"The target, {self.target:g}, was not reached{doubt}")
        return self._summary(
            is_final=True,
            success=ending.status == Status.CONVERGED,
            status=int(ending.status),
            message=". ".join([ending.message, *self.remarks]),
            xl=self.box.embed(points).T.copy(),
            funl=values,
            **self.extras,
            **self._evaluator.report(),
        )

    def _without_an_answer(self, ending: Stop) -> Stop:
        constraints = self.objective.constraints
        maxcv = self._ledger.maxcv
        if not constraints:
            message = f"fun gave no finite value at any of {self.nfev} points, only NaN or inf"
            return Stop(Status.NO_FINITE_VALUE, message)
        if maxcv <= constraints.tolerances.max() and self._ledger.infeasible_f == math.inf:
            message = "fun gave no finite value at any feasible point, only NaN or inf"
            return Stop(Status.NO_FINITE_VALUE, message)
        self.remarks.insert(0, f"x is the least violating point found, with maxcv = {maxcv:.3g}")
        if ending.status == Status.INFEASIBLE:
            return ending
        message = f"no feasible point was found in {self.nfev} evaluations"
        if ending.status in (Status.MAXFEV, Status.MAXTIME, Status.CALLBACK):
            return Stop(ending.status, f"{message}, and {ending.message}")
        return Stop(Status.INFEASIBLE, message)

    def _headed_by_best(self, points: np.ndarray, values: np.ndarray) -> Cloud:
        """The best point takes the place of the minimizer that it stands at."""
        gaps = np.abs((points.T - self.best_x) / self.box.width)
        is_there = (gaps <= SAME_POINT * ~self.box.is_whole).all(axis=1)
        if not is_there.any():
            return points, values
        others = np.arange(len(values)) != np.where(is_there, gaps.sum(axis=1), math.inf).argmin()
        values = np.maximum(values[others], self.best_f)
        return np.column_stack([self.best_x, points[:, others]]), np.append(self.best_f, values)
