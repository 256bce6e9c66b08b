"""Run a function on stand-ins, and keep what it does, costs and returns."""

from __future__ import annotations

import gc
import weakref
from collections.abc import Callable, Iterable
from enum import Enum
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels.fused.program import LOGICAL, REAL
from dapsim_kernels.planes.graph import Shape
from dapsim_kernels.planes.schedule import Wanted

from ..graph.symbol import TraceError
from . import trees
from .machine import Machine
from .scalar import Scalar, word_of_example
from .store import Store
from .tracer import Ledger, Tracer
from .values import Value, stand_in

HANDS_BACK = (
    "a fused function hands back its work by returning it or by storing into a matrix "
    "(a[...] = b). It cannot put a new matrix or an aggregate in a list or a variable outside "
    "itself, nor return one in anything but tuples, lists and dicts"
)
UNCHANGING = (Number, np.generic, str, bytes, range, frozenset, Enum, type(None), Machine)


class Call(NamedTuple):
    function: Callable[..., object]
    args: tuple[object, ...]
    kwargs: dict[str, object]

    def eagerly(self) -> object:
        return self.function(*self.args, **self.kwargs)


class Trace:
    """The function's inputs are its arguments, the activity masks, and then all else that it reads.

    If it is the step of a loop, `verdict` takes what it returns, and says whether the loop goes on.
    """

    def __init__(
        self,
        call: Call,
        machine: Machine,
        reals_vary: bool,
        verdict: Callable[[Any], object] | None = None,
        guesses: Iterable[bool] = (),
    ) -> None:
        self.reals = 0  # that vary
        self.results: list[tuple[str, Shape]] = []  # the word and shape of each new value returned
        self.answers: list[type] = []  # the type of each number returned
        self.can_go_on = True
        self.returns_mutable = False  # every call would then give that one object
        self.assemble: Callable[[list[object]], object] = list
        self._bits_returned = 0
        self._reals_vary = reals_vary
        tracer = Tracer(guesses)
        ledger = Ledger(machine.processors)
        store = Store(None)
        try:
            with machine.core.traced_by(tracer, ledger, store):
                wanted, given = self._record(tracer, call, machine, verdict)
        finally:
            tracer.put_back()
        self.bill, tallies = ledger.bill()
        self.wanted = wanted._replace(tallies=tallies, failed=_failure(tracer))
        # A stand-in for a number keeps the tracer alive.
        twins = [each.value for each in tracer.inputs[:given]]
        self._stand_ins: list[weakref.ref[Any]] = [weakref.ref(each) for each in (tracer, *twins)]
        self.peak = store.peak
        self.graph = tracer.graph
        self.has_truth_values = tracer.has_truth_values
        self.inputs = len(tracer.inputs)
        self.written = tracer.written
        self.late = tracer.late
        # What else it reads: a value, which a trace must not keep in the store, or a loaded array.
        self.captured = [
            each.array if each.value is None else weakref.ref(each.value)
            for each in tracer.inputs[given:]
        ]
        self._loaded = [each.array for each in tracer.inputs if each.value is None]
        self._essence = repr(tracer.numbers_seen), self.graph.nodes, self.bill.charges, self.wanted

    def has_leaked(self) -> bool:
        """Whether the function has kept a stand-in, or returned one inside an object of its own."""
        if any(each() is not None for each in self._stand_ins):
            gc.collect()
        return any(each() is not None for each in self._stand_ins)

    def is_same_as(self, other: Trace) -> bool:
        pairs = zip(self._loaded, other._loaded)
        return self._essence == other._essence and all(
            bool(((ours == theirs) | ((ours != ours) & (theirs != theirs))).all())
            for ours, theirs in pairs
        )

    def _stand_in(self, tracer: Tracer, tip: object) -> object:
        """One value that is passed twice gets two stand-ins, and so is two inputs."""
        if isinstance(tip, Value):
            twin = stand_in(tip, tip.contents)
            tracer.adopt(twin)
            return twin
        if self._reals_vary and trees.is_variable(tip):
            node = tracer.graph.add("number", (), REAL, (), self.reals)
            self.reals += 1
            tracer.has_real_arguments = True
            return Scalar(tracer, tracer.graph.cast(node, word_of_example(tip)), type(tip)(1))
        return tip

    def _record(
        self,
        tracer: Tracer,
        call: Call,
        machine: Machine,
        verdict: Callable[[Any], object] | None,
    ) -> tuple[Wanted, int]:
        core = machine.core
        nest = call.args, call.kwargs, core.masks
        args, kwargs, core.masks = trees.mapped(lambda tip: self._stand_in(tracer, tip), nest)
        if machine.shape in core.masks:
            core.active = tracer.count(tracer.read(core.masks[machine.shape]))
        given = len(tracer.inputs)

        before = trees.outline((args, kwargs))
        returned = call.function(*args, **kwargs)
        if tracer.has_needed_value:
            tracer.needs_value()
        wanted = self._tips(tracer, returned)
        if verdict:
            wanted = self._with_verdict(tracer, wanted, verdict(returned))
        if trees.outline((args, kwargs)) != before or core.store.used != self._bits_returned:
            raise TraceError(HANDS_BACK)
        updates = []
        for position in sorted(tracer.written):
            value, _, node = tracer.inputs[position]
            if value is not None and value.contents != node:
                updates.append((position, value.contents))
        return wanted._replace(updates=updates), given

    def _with_verdict(self, tracer: Tracer, wanted: Wanted, verdict: object) -> Wanted:
        if not isinstance(verdict, Scalar):
            self.can_go_on = verdict is None or bool(verdict)
            return wanted if self.can_go_on else wanted._replace(goes_on=tracer.scalar(0, REAL))
        goes_on = tracer.graph.cast(verdict.node, LOGICAL)
        self.can_go_on = tracer.guessed.get(goes_on, True)
        return wanted._replace(goes_on=tracer.graph.cast(goes_on, REAL))

    def _tips(self, tracer: Tracer, returned: object) -> Wanted:
        """`assemble` will make what was returned from a list: inputs, new values, and numbers."""
        values: dict[int, Value] = {}
        numbers: dict[int, Scalar] = {}

        def collect(tip: object) -> None:
            if isinstance(tip, Scalar):
                numbers[id(tip)] = tip
            elif isinstance(tip, Value):
                tracer.read(tip)
                if tracer.is_picked(tip):
                    tracer.needs_value()
                if tracer.position_of(tip) is None:
                    values[id(tip)] = tip
            elif not (isinstance(tip, UNCHANGING) or callable(tip)):
                self.returns_mutable = True

        trees.builder(returned, collect)
        places = {key: k for k, key in enumerate([*values, *numbers], start=len(tracer.inputs))}
        self.assemble = trees.builder(
            returned, lambda tip: places.get(id(tip), tracer.position_of(tip))
        )
        self._bits_returned = sum(value.bits for value in values.values())
        self.results = [(value.word, value.shape) for value in values.values()]
        self.answers = [type(number.example) for number in numbers.values()]
        answers = [tracer.graph.cast(number.node, REAL) for number in numbers.values()]
        return Wanted([value.contents for value in values.values()], answers=answers)


def _failure(tracer: Tracer) -> int | None:
    if not tracer.checks:
        return None
    all_hold, *others = dict.fromkeys(tracer.checks)
    for check in others:
        all_hold = tracer.apply("logical_and", all_hold, check)
    return tracer.graph.cast(tracer.apply("logical_not", all_hold), REAL)
