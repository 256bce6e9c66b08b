"""`repeat`: a loop with its stopping test, with no Python between two steps."""

from __future__ import annotations

import functools
import itertools
import operator
import time
from collections.abc import Callable, Hashable

from . import entries, outside
from .compiled import has_failed, has_stopped, steps_done
from .engine import tracing
from .entries import CHANGES_OUTSIDE, PATIENCE, OnlyEager, Ready, Traces
from .fuse import unfused
from .machine import Machine
from .outside import Unfollowable, Watch
from .scalar import NeedsValue
from .trace import Call, Trace
from .trees import Arguments

MOST_BRANCHES = 3  # on aggregates, in one step
SECONDS_UNHEARD = 0.05  # Ctrl-C is heard only between two batches of steps, so they stay this short
FIRST_BATCH = 2**21  # elements: the processors times the steps
WORTH_A_COPY = 32  # steps, for which a matrix is first moved to where it is quickest to reach
MOST_WASTED = 0.2  # of a GPU's launches: it is given steps that may lie past the last
MOST_IN_A_BATCH = 2**14  # steps. Their random scalars are drawn beforehand


@functools.lru_cache(maxsize=256)
def _traces_of(code: Hashable) -> Traces:
    """By a function's code, since a closure is a new function each time that it is made."""
    return Traces()


class _Loop:
    def __init__(self, call: Call, times: int) -> None:
        self._call = call
        self._times = times
        self.done = 0
        self._has_stopped = False

    @property
    def is_over(self) -> bool:
        return self._has_stopped or self.done == self._times

    def step_in_python(self) -> None:
        verdict = self._call.eagerly()
        self.done += 1
        self._has_stopped = verdict is not None and not verdict

    def run_compiled(self, ready: Ready, given: Arguments) -> None:
        """Until the loop is over, or a step must be left to Python."""
        compiled = ready.entry.compiled
        machine = ready.machine
        assert compiled and machine
        if self._times - self.done >= WORTH_A_COPY:
            compiled.align(ready.inputs)
        batch = min(max(FIRST_BATCH // machine.processors, 1), MOST_IN_A_BATCH)
        while not self.is_over:
            began = time.perf_counter()
            steps = min(batch, self._times - self.done)
            if machine.backend == "cupy" and compiled.may_end_early:
                steps = min(steps, max(int(self.done * MOST_WASTED), 1))
            frame, _ = compiled.run(machine.core, ready.inputs, given.reals, steps)
            self.done += steps_done(frame)
            self._has_stopped = has_stopped(frame)
            if has_failed(frame):
                return
            if time.perf_counter() - began < SECONDS_UNHEARD / 2:
                batch = min(2 * batch, MOST_IN_A_BATCH)


def _itself(returned: object) -> object:
    return returned


def _trace_step(watch: Watch, call: Call, machine: Machine, reals_vary: bool) -> Trace:
    """Where the step branches on an aggregate, trace a way on which the loop goes on.

    The compiled code checks that way, and leaves to Python a step that would take another. A way
    that the program would not have taken may be traced only if nothing on it can have an effect.
    """
    if watch.has_effects or not watch.is_closed:
        return Trace(call, machine, reals_vary, verdict=_itself)
    for guesses in itertools.product((False, True), repeat=MOST_BRANCHES):
        try:
            trace = Trace(call, machine, reals_vary, verdict=_itself, guesses=guesses)
        except Exception:  # the step may raise on this way, as when it finds that it has diverged
            continue
        if trace.can_go_on:
            return trace
    return Trace(call, machine, reals_vary, verdict=_itself)


def _compile(loop: _Loop, call: Call, given: Arguments, roots: tuple[object, ...]) -> Ready | None:
    """The first step is taken in Python, which shows whether it changes anything outside."""
    for _ in range(PATIENCE):
        watch = outside.watch(roots)
        machine = entries.machine_for(given, watch, roots)
        if machine is None:
            return None
        if watch.prints:
            raise OnlyEager("it prints")
        loop.step_in_python()
        if loop.is_over:
            return None
        if watch.look(roots) is not None and Arguments(call.args).is_same_as(given):
            trace_of = functools.partial(_trace_step, watch)
            try:
                return entries.compile_entry(call, given, machine, watch, roots, trace_of)
            except NeedsValue:
                raise OnlyEager("it needs an aggregate's value in Python") from None
            except Exception as error:
                raise OnlyEager(str(error)) from None
    raise OnlyEager(CHANGES_OUTSIDE)


def _run(loop: _Loop, call: Call) -> None:
    given = Arguments(call.args)
    if not entries.may_fuse(given):
        return
    step = call.function
    roots = (step, given.machine, *given.objects)
    traces = _traces_of(getattr(step, "__code__", None))
    ready = traces.find(roots, given)
    if ready is None:
        ready = _compile(loop, call, given, roots)
        if ready is None:
            return
        traces.keep(given, ready.entry)
    while not loop.is_over and ready and ready.can_run(given, repeats=True):
        loop.run_compiled(ready, given)
        if not loop.is_over:
            loop.step_in_python()
            given = Arguments(call.args)
            ready = traces.find(roots, given)


def repeat(step: Callable[..., object], *args: object, times: int) -> int:
    """Call `step(*args)` until it returns false, at most `times` times; give the number of calls.

    A step that returns None goes on. The values, DAP time and store are those of the Python loop,
    but the steps run as compiled code.

    >>> from dapsim import dap
    >>> def halve(a):
    ...     a /= 2
    ...     return dap.maxv(a) > 1
    >>> dap.repeat(halve, dap.Machine().mat(100.0), times=50)
    7
    """
    if operator.index(times) < 0:
        raise ValueError(f"times must not be negative, not {times}")
    call = Call(unfused(step), args, {})
    loop = _Loop(call, operator.index(times))
    if not loop.is_over and not tracing.get():
        try:
            _run(loop, call)
        except Unfollowable as error:
            entries.warn_unfused(call.function, f"it reads {error}")
        except OnlyEager as error:
            entries.warn_unfused(call.function, str(error))
    while not loop.is_over:
        loop.step_in_python()
    return loop.done
