"""`fuse`: trace a plane program once, and then run it as compiled code."""

from __future__ import annotations

import functools
import weakref
from collections import Counter
from collections.abc import Callable, Hashable
from operator import itemgetter
from typing import Any, TypeVar, cast

from ..graph.symbol import TraceError
from . import outside
from .compiled import has_failed, steps_done
from .engine import tracing
from .entries import (
    CHANGES_OUTSIDE,
    PATIENCE,
    Entry,
    OnlyEager,
    Ready,
    Traces,
    compile_entry,
    machine_for,
    may_fuse,
    setting_of,
    warn_unfused,
)
from .machine import Machine
from .outside import Unfollowable
from .trace import Call, Trace
from .trees import Arguments

F = TypeVar("F", bound=Callable[..., object])

_wrappers: weakref.WeakSet[Callable[..., object]] = weakref.WeakSet()


class _Fused:
    """With `follows` false, the function reads nothing outside itself that ever changes."""

    def __init__(self, function: Callable[..., object], follows: bool) -> None:
        self._function = function
        self._follows = follows
        self._traces = Traces()
        self._changes = Counter[Hashable]()  # by form, the calls in a row that were not pure

    def __call__(self, args: tuple[object, ...], kwargs: dict[str, object]) -> object:
        if tracing.get():
            return self._function(*args, **kwargs)
        given = Arguments((*args, kwargs) if kwargs else args)
        if not may_fuse(given):
            return self._function(*args, **kwargs)
        if self._follows:
            roots: tuple[object, ...] = (self._function, given.machine, *given.objects)
        else:
            roots = ()
            given = _trusted(given)
        ready = self._traces.find(roots, given)
        if ready is None:
            return self._first_call(Call(self._function, args, kwargs), given, roots)
        returned = _run(ready, given)
        return self._function(*args, **kwargs) if returned is _NOT_RUN else returned

    def _first_call(self, call: Call, given: Arguments, roots: tuple[object, ...]) -> object:
        form = tuple(given.form)
        if self._changes[form] >= PATIENCE:
            return call.eagerly()
        try:
            watch = outside.watch(roots)
            machine = machine_for(given, watch, roots)
        except Unfollowable as error:
            self._changes[form] = PATIENCE
            warn_unfused(call.function, f"it reads {error}")
            return call.eagerly()
        if machine is None:
            seen = watch.machine_among(watch.look(roots) or [])
            self._traces.keep(given, Entry(watch, setting_of(seen), None, None))
            return call.eagerly()

        try:
            ready = compile_entry(call, given, machine, watch, roots)
        except OnlyEager as error:
            if watch.look(roots) is None:
                raise TraceError(f"this function cannot be fused: {CHANGES_OUTSIDE}") from None
            self._changes[form] = PATIENCE
            failure = str(error)
        except Exception as error:
            if isinstance(error, TraceError) or watch.look(roots) is None:
                raise
            failure = f"tracing it raised {error!r}"
        else:
            return self._first_run(call, given, roots, ready)
        returned = call.eagerly()  # most likely it raises too, once it has done what comes before
        warn_unfused(call.function, failure)
        return returned

    def _first_run(
        self, call: Call, given: Arguments, roots: tuple[object, ...], ready: Ready
    ) -> object:
        form = tuple(given.form)
        is_pure = ready.entry.watch.look(roots) is not None
        returned = _run(ready, given)
        if is_pure:
            self._changes.pop(form, None)
            self._traces.keep(given, ready.entry)
            return call.eagerly() if returned is _NOT_RUN else returned
        # Tracing has done this call's changes, so the call is that trace or nothing.
        if returned is _NOT_RUN:
            raise TraceError(f"this call cannot be fused: {CHANGES_OUTSIDE}")
        self._changes[form] += 1
        if self._changes[form] == PATIENCE:
            warn_unfused(call.function, CHANGES_OUTSIDE)
        return returned


_NOT_RUN = object()


def _run(ready: Ready, given: Arguments) -> object:
    entry, machine, inputs = ready
    if entry.compiled is None or machine is None or not ready.can_run(given):
        return _NOT_RUN
    frame, results = entry.compiled.run(machine.core, inputs, given.reals)
    if has_failed(frame):
        return _NOT_RUN
    return entry.compiled.returned(machine, inputs, frame, results)


def _wrapped(function: F, follows: bool) -> F:
    call = _Fused(function, follows)

    @functools.wraps(function)
    def fused(*args: object, **kwargs: object) -> object:
        return call(args, kwargs)

    _wrappers.add(fused)
    return cast(F, fused)


def fuse(function: F) -> F:
    """The same function as compiled code: the same values, DAP time and store.

    It is traced once for each form of its arguments, and again when a number that it reads from
    outside changes. Real arguments may change from call to call; whole numbers are part of the
    form. On the `numpy` back end the function just runs as it is.

    >>> from dapsim import dap
    >>> @dap.fuse
    ... def smooth(a):
    ...     return (dap.shnc(a) + dap.shsc(a)) / 2
    >>> dap.sum(smooth(dap.Machine().mat(1.0)))
    4096.0
    """
    return _wrapped(function, follows=True)


def fuse_trusted(function: F) -> F:
    """As `fuse`, for our own steps: they, and the functions that they are given, never change."""
    return _wrapped(function, follows=False)


class TrustedLoop:
    """`repeat` for our own steps, which return whether to go on, and then their results."""

    def __init__(self, step: Callable[..., tuple[Any, ...]]) -> None:
        self._step = step
        self._traces = Traces()

    def __call__(self, args: tuple[Any, ...], most: int) -> tuple[int, tuple[Any, ...]]:
        """Take from one to `most` steps. It gives their number, and what the last returned."""
        given = _trusted(Arguments(args))
        machine = given.machine
        done = 0
        if machine is not None and machine.core.can_fuse:
            ready = self._traces.find((), given) or self._compile(args, given, machine)
            if (compiled := ready.entry.compiled) and ready.can_run(given, repeats=True):
                frame, results = compiled.run(machine.core, ready.inputs, given.reals, most)
                done = steps_done(frame)
                if not has_failed(frame):
                    return done, compiled.returned(machine, ready.inputs, frame, results)
        return done + 1, self._step(*args)

    def _compile(self, args: tuple[Any, ...], given: Arguments, machine: Machine) -> Ready:
        trace_of = functools.partial(Trace, verdict=itemgetter(0))
        call = Call(self._step, args, {})
        ready = compile_entry(call, given, machine, outside.watch(()), (), trace_of)
        self._traces.keep(given, ready.entry)
        return ready


def _trusted(given: Arguments) -> Arguments:
    """Functions that never change are part of the form."""
    given.form += [each for each in given.objects if each is not given.machine]
    return given


def unfused(function: Callable[..., object]) -> Callable[..., object]:
    is_wrapper = isinstance(function, type(fuse)) and function in _wrappers
    return vars(function)["__wrapped__"] if is_wrapper else function
