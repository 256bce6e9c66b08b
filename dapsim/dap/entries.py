"""A function's compiled traces: how one is made, and when it may be used again."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

from ..graph.symbol import TraceError
from . import host
from .compiled import Compiled, Inputs
from .machine import Machine
from .outside import Unfollowable, Watch
from .scalar import NeedsValue
from .trace import HANDS_BACK, Call, Trace
from .trees import Arguments

MOST_FORMS = 64  # of arguments, for which one function keeps traces
MOST_TRACES = 8  # for each form, as numbers outside the function change
PATIENCE = 2  # calls in a row that change something outside. The first may only fill a cache

CHANGES_OUTSIDE = "it changes something outside itself, such as a counter or a generator's state"
HIDDEN_STATE = (
    "two traces of this function differ, so it has a hidden state, such as a random generator's. "
    "Pass such numbers as arguments, or use m.random() and m.randint()"
)
IS_TRUE = "`is True`, `is False` and `match` cannot see the value of an aggregate. Leave them out"
RETURNS_MUTABLE = "it returns an array or another object, which its caller may change"


class OnlyEager(Exception):
    """The function is to run an operation at a time. The message says why."""


class Entry(NamedTuple):
    """A function's code, and what must hold for that to be right."""

    watch: Watch
    setting: Hashable
    reals: str | None  # if the trace needed their values
    compiled: Compiled | None  # None if its machine does not fuse, or if it has no machine


class Ready(NamedTuple):
    entry: Entry
    machine: Machine | None
    inputs: Inputs

    def can_run(self, given: Arguments, repeats: bool = False) -> bool:
        watch, _, _, compiled = self.entry
        if compiled is None or self.machine is None:
            return False
        if watch.compares_identity:  # stand-ins are all distinct
            ids = [*map(id, given.values), *watch.values]
            if len(set(ids)) < len(ids):
                return False
        return compiled.can_run(self.machine.core, self.inputs, repeats)


def setting_of(machine: Machine | None) -> Hashable:
    return machine and (machine.core.build, machine.core.can_fuse, *machine.core.masks)


class Traces:
    """Those of one function."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, list[Entry]] = {}

    def find(self, roots: tuple[object, ...], given: Arguments) -> Ready | None:
        for entry in self._entries.get(tuple(given.form), ()):
            watch, setting, reals, compiled = entry
            if (found := watch.look(roots)) is None or (reals and reals != repr(given.reals)):
                continue
            machine = given.machine or watch.machine_among(found)
            if setting != setting_of(machine):
                continue
            inputs = compiled.inputs_for(machine.core, given) if compiled and machine else []
            if inputs is not None:
                return Ready(entry, machine, inputs)
        return None

    def keep(self, given: Arguments, entry: Entry) -> None:
        if len(self._entries) >= MOST_FORMS:
            self._entries.clear()
        form = tuple(given.form)
        self._entries[form] = [entry, *self._entries.get(form, ())][:MOST_TRACES]


def compile_entry(
    call: Call,
    given: Arguments,
    machine: Machine,
    watch: Watch,
    roots: tuple[object, ...],
    trace_of: Callable[..., Trace] = Trace,
) -> Ready:
    """Trace the function, twice if it calls a library that could hide a state."""
    try:
        trace = trace_of(call, machine, reals_vary=True)
        reals = None
    except NeedsValue:  # perhaps only that of an argument, as in math.exp(t)
        if not given.reals:
            raise
        if watch.look(roots) is None:
            raise TraceError(f"this function cannot be fused: {CHANGES_OUTSIDE}") from None
        trace = trace_of(call, machine, reals_vary=False)
        reals = repr(given.reals)
    if trace.has_leaked():
        raise TraceError(HANDS_BACK)
    if watch.has_is_true and trace.has_truth_values:
        raise OnlyEager(IS_TRUE)
    is_pure = watch.look(roots) is not None  # if not, this trace serves one call
    if trace.returns_mutable and is_pure:
        raise OnlyEager(RETURNS_MUTABLE)
    may_hide_state = is_pure and not watch.is_closed
    if may_hide_state and not trace.is_same_as(trace_of(call, machine, reals is None)):
        raise TraceError(HIDDEN_STATE)
    compiled = Compiled(trace, machine.backend, call.args)
    inputs = compiled.inputs_for(machine.core, given)
    if inputs is None:
        raise TraceError(HANDS_BACK)
    return Ready(Entry(watch, setting_of(machine), reals, compiled), machine, inputs)


def may_fuse(given: Arguments) -> bool:
    return given.machine is None or given.machine.core.can_fuse


def machine_for(given: Arguments, watch: Watch, roots: tuple[object, ...]) -> Machine | None:
    """The machine that the function will use, if that one fuses."""
    found = watch.look(roots)
    if found is None:
        raise Unfollowable("something that changes when it is read")
    machine = given.machine or watch.machine_among(found)
    return machine if machine and machine.core.can_fuse else None


def warn_unfused(function: Callable[..., object], reason: str) -> None:
    name = getattr(function, "__name__", type(function).__name__)
    host.warn(f"{name} runs an operation at a time, and not as compiled code: {reason}")
