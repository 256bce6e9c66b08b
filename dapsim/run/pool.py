"""Work that a method has under way while it goes on: points, batches and tasks."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .archive import Archive
from .budget import Allowances
from .evaluator import Answers, Evaluator
from .ledger import Ledger
from .meter import Meter
from .tasks import Coroutine, Task, TaskMeter

TASKS_PER_PROCESSOR = 2  # that `map` has under way


class Pool:
    """Takes work under keys of the method's choice. It is the same with any workers, or none."""

    def __init__(self, ledger: Ledger, evaluator: Evaluator, archive: Archive | None) -> None:
        self._ledger = ledger
        self._evaluator = evaluator
        self._archive = archive
        self._coroutines: set[Coroutine] = set()
        self._results: Answers = []  # of tasks that have ended

    @property
    def processors(self) -> int:
        """How many there are to plan for. This may change during a run."""
        present = self._evaluator.processors
        if self._archive is None:
            return present
        budget = self._ledger.budget
        return self._archive.processors(present, asked=budget.nfev + budget.lent)

    def submit(self, key: Hashable, x: np.ndarray) -> None:
        """One point inside the box, for its value."""
        self._evaluator.submit_point(key, x)

    def submit_batch(
        self, key: Hashable, points: np.ndarray, gradient: bool, is_spare: bool = False
    ) -> None:
        """Points for their rows, or for None if the budget ends.

        Spare points go only to processors that have nothing else to do.
        """
        self._evaluator.submit(key, self._ledger.objective.box.clip(points), gradient, is_spare)

    def hasten(self, key: Hashable) -> None:
        """Spare points are now wanted, and take their turn with the others."""
        self._evaluator.hasten(key)

    def submit_task(self, key: Hashable, task: Task) -> None:
        if self._ledger.objective.graph_gives(gradient=True):
            self._evaluator.submit_errand(key, task)
        else:
            self._step(self._begin(key, task), None)

    def abandon(self, key: Hashable) -> None:
        """A point's value is no longer wanted."""
        self._evaluator.abandon(key)

    def collect(self) -> Answers:
        """Wait for the work that ends next, and give each key with its answer.

        When the budget ends, what fitted in it is still delivered, and then comes `Stop`.
        """
        if not self._coroutines and not self._results:
            return self._evaluator.collect()
        while not self._results:
            for key, answer in self._evaluator.collect():
                if isinstance(key, Coroutine):
                    self._step(key, answer)
                else:
                    self._results.append((key, answer))
        results = self._results
        self._results = []
        return results

    def _begin(self, key: Hashable, task: Task) -> Coroutine:
        coroutine = Coroutine(key, task, self._ledger)
        self._coroutines.add(coroutine)
        return coroutine

    def _step(self, coroutine: Coroutine, rows: np.ndarray | None) -> None:
        coroutine.resume(rows)
        if coroutine.wanted is None:
            self._coroutines.remove(coroutine)
            self._results.append((coroutine.key, coroutine.result))
        else:
            self._evaluator.submit(coroutine, *coroutine.wanted)

    def compute(self, function: Callable[..., Any], payloads: list[Any]) -> list[Any]:
        """`function(*payload)` for each payload, on the workers. It evaluates nothing."""
        for k, payload in enumerate(payloads):
            self._evaluator.submit_errand(k, Task(_without_meter, (function, payload), 0))
        results: dict[int, Any] = {}
        while len(results) < len(payloads):
            results.update(self._evaluator.collect())
        return [results[k] for k in range(len(payloads))]

    def map(self, tasks: list[Task], step: int, run: Meter) -> list[Any]:
        """The results of tasks that each ask for `step` points at a time.

        They get the same evaluations with any number of processors, even if the budget ends.
        """
        if self._evaluator.is_local and sum(task.most for task in tasks) <= run.room:
            meters = (TaskMeter(self._ledger, task.most, run.rows) for task in tasks)
            return [task.function(meter, *task.payload) for task, meter in zip(tasks, meters)]
        return self._interleave(tasks, Allowances(run.room, len(tasks), step))

    def _interleave(self, tasks: list[Task], allowances: Allowances) -> list[Any]:
        evaluator = self._evaluator
        span = max(task.most for task in tasks)
        first_rank = evaluator.reserve_ranks(span * len(tasks))
        results: dict[int, Any] = {}
        short: list[Coroutine] = []  # of an allowance for their next step
        begun = under_way = 0

        def send(coroutine: Coroutine) -> None:
            assert coroutine.wanted is not None
            rank = first_rank + span * coroutine.key + coroutine.meter.nfev
            evaluator.submit(coroutine, *coroutine.wanted, rank=rank)

        def resume(coroutine: Coroutine, rows: np.ndarray | None) -> None:
            coroutine.resume(rows)
            if coroutine.wanted is None:
                self._coroutines.remove(coroutine)
                results[coroutine.key] = coroutine.result
                allowances.end(coroutine.key)
            else:
                short.append(coroutine)

        while len(results) < len(tasks):
            for coroutine in [each for each in short if allowances.take(each.key)]:
                short.remove(coroutine)
                send(coroutine)
                under_way += 1
            has_room = under_way < TASKS_PER_PROCESSOR * evaluator.processors
            if has_room and begun < len(tasks) and (allowances.has_any_for(begun) or not short):
                resume(self._begin(begun, tasks[begun]), None)
                begun += 1
                continue
            if not under_way:  # the budget ends within the next step
                send(min(short, key=lambda each: each.key))
                evaluator.collect()
                raise self._ledger.budget.used_up()
            for coroutine, rows in evaluator.collect():
                under_way -= 1
                if rows is not None:
                    resume(coroutine, rows)
                else:  # a checkpoint's other evaluations have used up the budget
                    raise self._ledger.budget.used_up()
        return [results[k] for k in range(len(tasks))]

    def close(self) -> None:
        while self._coroutines:
            self._coroutines.pop().dismiss()


def _without_meter(meter: Meter, function: Callable[..., Any], payload: Any) -> Any:
    return function(*payload)
