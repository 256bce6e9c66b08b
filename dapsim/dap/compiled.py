"""A trace as machine code: the checks before a run, and the books after it."""

from __future__ import annotations

import weakref
from operator import attrgetter, itemgetter
from typing import Any, TypeAlias

import numpy as np

from dapsim_kernels import backends, planes
from dapsim_kernels.backends import Array
from dapsim_kernels.planes.plan import DONE, FAILED, FIRST_NUMBER, GOES_ON
from dapsim_kernels.planes.schedule import schedule

from .core import Core
from .engine import Held
from .machine import Machine
from .trace import Trace
from .trees import Arguments, MatrixSet
from .values import new_value

MOST_SCRATCH = 8  # sets of working arrays that a machine keeps

_contents = attrgetter("contents")
_NO_DRAWS = np.zeros(0)


class Loaded:
    """An array that the function loads from the host. It stands among the values, as an input."""

    def __init__(self, contents: Array) -> None:
        self.contents = contents


Inputs: TypeAlias = list[Held | Loaded]


class Compiled:
    def __init__(self, trace: Trace, backend: str, args: tuple[object, ...]) -> None:
        plan, self._frame, exposed = schedule(
            trace.graph, trace.wanted, trace.inputs, trace.reals, backend
        )
        self._plan = plan
        self._program = planes.compile_plan(plan, backend)
        self._backend = backend
        self._scratch_key = repr(plan.scratch)
        self._reals = slice(FIRST_NUMBER, FIRST_NUMBER + trace.reals) if trace.reals else None
        self._bill = trace.bill
        self._peak = trace.peak
        self._written = trace.written
        self._answers = list(zip(trace.answers, plan.answers))
        self._results = trace.results
        self._layouts = [(shape, np.dtype(word)) for shape, word in plan.results]
        self._assemble = trace.assemble
        self._captured: list[weakref.ref[Any] | Loaded] = [
            each if isinstance(each, weakref.ref) else Loaded(each) for each in trace.captured
        ]
        self.may_end_early = plan.can_fail or plan.can_stop
        # A GPU's stream moves on only by the steps that are done.
        self._rewinds_planes = bool(plan.randoms) and plan.can_fail and backend != "cupy"
        self._are_distinct = _are_of_one_set(set(range(trace.inputs)), args)
        sensitive = trace.late | exposed if trace.written else set()
        may_alias = len(sensitive) > 1 and not _are_of_one_set(sensitive, args)
        self._pick_sensitive = itemgetter(*sensitive) if may_alias else None
        self._sensitive = sensitive

    def inputs_for(self, core: Core, given: Arguments) -> Inputs | None:
        """None if a value that the function read from outside is gone, or is another machine's."""
        inputs: Inputs = [*given.values, *core.masks.values()]
        for each in self._captured:
            if (value := each if isinstance(each, Loaded) else each()) is None:
                return None
            if not isinstance(value, Loaded) and value.machine.core is not core:
                return None
            inputs.append(value)
        return inputs

    def can_run(self, core: Core, inputs: Inputs, repeats: bool = False) -> bool:
        """Not if the store would fill, nor if a store would be seen under a second name."""
        if repeats:
            if not self._are_distinct and self._is_aliased(inputs, range(len(inputs))):
                return False
        elif self._pick_sensitive:
            has_twins = len(set(self._pick_sensitive(inputs))) < len(self._sensitive)
            if has_twins and self._is_aliased(inputs, self._sensitive):
                return False
        return core.store.fits(self._peak)

    def _is_aliased(self, inputs: Inputs, among: range | set[int]) -> bool:
        writers = {id(inputs[k]): k for k in self._written}
        return any(writers.get(id(inputs[k]), k) != k for k in among)

    def align(self, inputs: Inputs) -> None:
        for position in self._written:
            inputs[position].contents = planes.aligned(inputs[position].contents)

    def run(
        self, core: Core, inputs: Inputs, reals: list[float], times: int = 1
    ) -> tuple[np.ndarray, list[Array]]:
        """Take up to `times` steps. It gives the frame, and the arrays of the results."""
        plan = self._plan
        chance = core.chance
        frame = self._frame.copy()
        if self._reals:
            frame[self._reals] = reals
        empty = backends.library(self._backend).empty
        results = [empty(shape, dtype) for shape, dtype in self._layouts]
        scratch = self._scratch(core) if plan.scratch else []
        arrays = [*map(_contents, inputs), *results, *scratch]
        account = core.clock.account_for(self._bill, self._backend)
        bookmark = chance.bookmark() if self._rewinds_planes else None
        draws = chance.draws(times * len(plan.draws)) if plan.draws else _NO_DRAWS
        try:
            self._program.run(arrays, frame, account.tallies, chance.planes, draws, times)
        finally:  # Ctrl-C is heard when the steps return, and must leave the books right
            done = int(frame[DONE])
            if done % 2:
                for position, spare in plan.swaps:
                    scratch[spare - len(arrays)] = arrays[position]
                    inputs[position].contents = arrays[spare]
            if done:
                core.clock.charge_runs(self._bill, account, done)
                core.store.borrow(self._peak, "a fused program")
                chance.use(done * len(plan.draws))
            if bookmark and frame[FAILED]:
                shape, word = plan.layout_of(plan.randoms[0])
                chance.go_back(bookmark, done * len(plan.randoms), word, shape)
        return frame, results

    def _scratch(self, core: Core) -> list[Array]:
        if self._scratch_key not in core.scratch:
            if len(core.scratch) == MOST_SCRATCH:
                del core.scratch[next(iter(core.scratch))]
            core.scratch[self._scratch_key] = planes.new_scratch(self._plan, self._backend)
        return core.scratch[self._scratch_key]

    def returned(
        self, machine: Machine, inputs: Inputs, frame: np.ndarray, results: list[Array]
    ) -> Any:
        tips: list[object] = [*inputs]
        for (word, shape), array in zip(self._results, results):
            tips.append(new_value(machine, word, shape, array))
        for kind, cell in self._answers:
            tips.append(kind(frame[cell]))
        return self._assemble(tips)


def steps_done(frame: np.ndarray) -> int:
    return int(frame[DONE])


def has_failed(frame: np.ndarray) -> bool:
    """Whether the step after those that are done met a case that it leaves to Python."""
    return bool(frame[FAILED])


def has_stopped(frame: np.ndarray) -> bool:
    return not frame[FAILED] and not frame[GOES_ON]


def _are_of_one_set(positions: set[int], args: tuple[object, ...]) -> bool:
    """Whether these inputs are all members of one `MatrixSet`, which holds none twice."""
    start = 0
    for arg in args:
        values = Arguments([arg]).values
        stop = start + len(values)
        if type(arg) is MatrixSet and all(start <= k < stop for k in positions):
            return len(set(values)) == len(values)
        start = stop
    return False
