"""`fuse`: trace a plane program once, then run it as one compiled loop."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from operator import itemgetter
from typing import Any, TypeVar, cast

import numpy as np

from dapsim_kernels.fused.program import REAL

from ..graph.node import Node
from ..graph.symbol import TraceError
from . import trees
from .engine import tracer
from .machine import Machine
from .plan import Plan
from .scalar import NeedsValue, Scalar
from .tracer import Tracer
from .values import Matrix, Value, new_value

F = TypeVar("F", bound=Callable[..., Any])

MOST_TRACES = 64  # kept for one function


class _Trace:
    """What a function does, costs and returns, for arguments of one form."""

    def __init__(self, function: Any, call: Any, masks: list[Value], reals_vary: bool) -> None:
        trace = Tracer()
        token = tracer.set(trace)
        try:
            self._record(trace, function, call, masks, reals_vary)
        finally:
            tracer.reset(token)
            trace.detach()

    def _record(
        self, trace: Tracer, function: Any, call: Any, masks: list[Value], reals_vary: bool
    ) -> None:
        reals: list[Node] = []

        def stand_in(tip: Any) -> Any:
            if isinstance(tip, Value):
                return trace.twin(tip)
            if reals_vary and isinstance(tip, float | np.floating):
                reals.append(Node("input", (), REAL))
                return Scalar(reals[-1])
            return tip

        stand_ins = trees.mapped(stand_in, call)
        trace.start(masks)
        arguments, before = len(trace.inputs), trees.fingerprint(stand_ins)
        returned = function(*stand_ins[0], **stand_ins[1])
        if trace.machine is None:
            raise TraceError("this function does nothing on a machine, so there is nothing to fuse")

        tips: dict[int, Any] = {}

        def index(tip: Any) -> int | None:
            if isinstance(tip, Value):
                trace.read(tip)
            elif not isinstance(tip, Scalar):
                return None
            tips.setdefault(id(tip), tip)
            return list(tips).index(id(tip))

        self.assemble = trees.builder(returned, index)
        position = {id(value): k for k, (value, _, _) in enumerate(trace.inputs)}
        new = [tip for key, tip in tips.items() if key not in position]
        kept = sum(tip._bits for tip in new if isinstance(tip, Value))
        if trees.fingerprint(stand_ins) != before or trace.store.used != kept:
            raise TraceError(
                "a fused function hands back its work by returning it or by storing into a matrix "
                "(a[...] = b). It cannot put a new matrix in a list or a variable outside itself"
            )

        inputs = [node for _, node, _ in trace.inputs]
        matrices = [tip for tip in new if isinstance(tip, Matrix)]
        others = [tip for tip in new if not isinstance(tip, Matrix)]
        stored = [value for value in trace.written.values() if isinstance(value, Matrix)]
        rebound = [value for value in trace.written.values() if not isinstance(value, Matrix)]
        self.charges, tallies = trace.charges()
        self.plan = Plan(
            trace,
            inputs + reals,
            [matrix._data for matrix in matrices],
            [(inputs[position[id(matrix)]], matrix._data) for matrix in stored],
            tallies,
            [tip.node if isinstance(tip, Scalar) else tip._data for tip in others + rebound],
        )
        register = dict(zip(map(id, matrices + others + rebound), self.plan.registers))
        self.tips: list[Any] = [
            (position[key], None, None)
            if key in position
            else (None, register[key], (tip._dtype, tip.shape) if isinstance(tip, Value) else None)
            for key, tip in tips.items()
        ]
        self.rebound = [(position[id(vector)], register[id(vector)]) for vector in rebound]
        self.late = [position[key] for key in trace.late]
        may_alias = len(self.late) > 1 and not _are_distinct(trace.late, call[0], stand_ins[0])
        self.pick_late = itemgetter(*self.late) if may_alias else None
        self.captured = trace.captured(arguments)
        self.reals_vary, self.peak = reals_vary, trace.store.peak
        self.nanoseconds = sum(charge.nanoseconds for charge in self.charges)
        self.zeros = functools.partial(trace.machine._xp.zeros, len(tallies), "int64")

    def can_run(self, machine: Machine, values: list[Value]) -> bool:
        """Not if the store would fill, nor if a store would be seen under a second name."""
        distinct = not self.pick_late or len(set(self.pick_late(values))) == len(self.late)
        return distinct and machine._store.fits(self.peak)

    def run(self, machine: Machine, values: list[Value], reals: list[float]) -> Any:
        registers = [machine, *[value._data for value in values if value.machine is machine]]
        if len(registers) != 1 + len(values):
            raise ValueError("a fused function runs on one machine, and this one is given two")
        registers += reals + self.plan.spare if self.reals_vary else self.plan.spare
        tallies = machine._clock.charge_fused(self.charges, self.nanoseconds, self.zeros)
        for stage in self.plan.stages:
            stage(registers, tallies)
        store = machine._store
        store.peak = max(store.peak, store.used + self.peak)

        for position, register in self.rebound:
            values[position]._data = registers[register]
        tips = []
        for position, register, form in self.tips:
            tip = values[position] if register is None else registers[register]
            if form:
                data, tip = tip, new_value(machine, *form)
                tip._data = data
            tips.append(tip)
        return self.assemble(tips)


def _are_distinct(ids: set[int], args: Any, stand_ins: Any) -> bool:
    """Whether these stand-ins are all for members of one `MatrixSet`, which holds none twice."""
    for given, twins in zip(args, stand_ins):
        if type(given) is trees.MatrixSet and ids <= set(map(id, twins._contents[0])):
            return len(set(members := given._contents[0])) == len(members)
    return False


def _outer_variables(function: Any) -> Callable[[], Any]:
    """Gives a fingerprint of what the function reads from its closure and its module."""
    code, cells = getattr(function, "__code__", None), getattr(function, "__closure__", None)
    if code is None:
        return tuple
    scope = function.__globals__
    names = [name for name in code.co_names if not inspect.ismodule(scope.get(name, inspect))]
    names = [name for name in names if not callable(scope[name]) and type(scope[name]) is not str]
    if not names and not cells:
        return tuple
    return lambda: trees.fingerprint(
        [*(cell.cell_contents for cell in cells or ()), *map(scope.get, names)]
    )


def fuse(function: F) -> F:
    """The same function as one compiled loop: the same values, DAP time and store.

    It is traced once for each form of its arguments. Real numbers among them may change from call
    to call; whole numbers are part of the form. A shift or an aggregate inside ends one loop and
    starts the next. On the `numpy` back end the function just runs as it is.
    """
    traces: dict[Any, _Trace] = {}
    outer_variables = functools.cache(lambda: _outer_variables(function))

    def traced(key: Any, reals: list[float], call: Any, masks: list[Value]) -> _Trace:
        trace = traces.get(key) or traces.get((key, repr(reals)))
        if trace and (not trace.captured or all(ref() is not None for ref in trace.captured)):
            return trace
        if len(traces) >= MOST_TRACES:
            traces.clear()
        try:
            trace = traces[key] = _Trace(function, call, masks, reals_vary=True)
        except NeedsValue:  # perhaps only of an argument, as in math.exp(t)
            trace = traces[key, repr(reals)] = _Trace(function, call, masks, reals_vary=False)
        return trace

    @functools.wraps(function)
    def fused(*args: Any, **kwargs: Any) -> Any:
        if tracer.get():
            return function(*args, **kwargs)
        values: list[Any] = []
        reals: list[float] = []
        form: list[Any] = [outer_variables()()]
        trees.flatten((*args, kwargs) if kwargs else args, values, reals, form)
        machine = values[0].machine if values else _machine_of(function, args, kwargs)
        if machine is None or machine.backend == "numpy" or machine._observer:
            return function(*args, **kwargs)
        masks = list(machine._masks.values())
        trace = traced((*form, machine._build, *machine._masks), reals, (args, kwargs), masks)
        values += masks + [ref() for ref in trace.captured]
        if not trace.can_run(machine, values):
            return function(*args, **kwargs)
        return trace.run(machine, values, reals)

    return cast(F, fused)


def _machine_of(function: Any, args: Any, kwargs: Any) -> Machine | None:
    """For a call with no matrix among its arguments: a machine that the function can see."""
    seen = [*args, *kwargs.values()]
    if inspect.isfunction(function):
        outer = inspect.getclosurevars(function)
        seen += [*outer.nonlocals.values(), *outer.globals.values()]
    machines = (getattr(thing, "machine", thing) for thing in seen)
    return next((machine for machine in machines if isinstance(machine, Machine)), None)
