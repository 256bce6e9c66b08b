"""Follows a program line by line, through Python's trace hook, and puts its steps on a reel."""

from __future__ import annotations

import contextlib
import inspect
import operator
import sys
import traceback
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from types import CodeType, FrameType
from typing import NamedTuple

from dapsim_kernels.backends import Array

from .. import dap
from ..dap import Machine
from ..dap.engine import Held
from ..dap.values import Value
from ..graph.tracing.frames import hooked
from . import variables
from .program import Limit, Tracer, can_stop, described, hear_every_loop, runs_program
from .reel import Move, Reel, Step
from .variables import Shown

MOST_BYTES = 4_500_000  # of steps on one page
MOST_FREE_STEPS = 20  # in a row, that take no DAP time
MOST_MOVES = 8  # in one step
SMALL_GRID = 256  # processors. On a larger one, only the opening steps keep their moves
PARTS_OF_A_LINE = {"<genexpr>", "<listcomp>", "<dictcomp>", "<setcomp>"}
MOVERS = {  # by id, since a code object is slow to hash
    id(getattr(dap, name).__code__): name
    for name in dap.__all__
    if name.startswith(("sh", "rev")) or name in ("matr", "matc", "sumr", "sumc", "tran")
}


class Moved(NamedTuple):
    name: str
    places: int
    operand: str
    before: Array
    after: Array


@dataclass
class Work:
    """What one line has done so far. It keeps arrays and not values, so it takes no store."""

    code: CodeType
    line: int
    operations: Counter[str] = field(default_factory=Counter)
    moves: list[Moved] = field(default_factory=list)
    mask: Array | None = None  # the last that an operation brought with it, as in a[mask] = b
    nanoseconds: int = 0
    alone: int = 0  # of those, the nanoseconds for which one processor worked


class Recorder:
    """A step is a line that took DAP time, or changed a variable that is shown.

    With no machine, it takes the first that it sees in a variable.
    """

    def __init__(self, machine: Machine | None, name: str, most_bytes: int = MOST_BYTES) -> None:
        self.machine = machine
        self.name = name
        self.reel = Reel(most_bytes)
        self._limit: Limit | None = None
        self._passed_over: dict[int, CodeType] = {}  # by id, which keeping the code reserves
        self._began = 0.0
        self._work: Work | None = None  # of the line under way
        self._last: Work | None = None  # of the last step
        self._is_last_kept = False
        self._free_steps = 0
        self._fingerprints: dict[int, list[object]] = {}  # by frame
        self._frames: list[FrameType] = []  # that are followed, the innermost last

    @contextlib.contextmanager
    def running(
        self, caller: FrameType | None = None, limit: Limit | None = None
    ) -> Iterator[None]:
        """Follow the calls made inside, and the lines of the caller's frame."""
        self._limit = limit
        if self.machine:
            self._attach(self.machine)
        outer = caller.f_trace if caller else None
        if caller:
            self._enter(caller, caller.f_lineno)
            self._fingerprints[id(caller)] = variables.fingerprint(variables.names_in(caller))
            caller.f_trace = self._on_line
        try:
            with hooked(self._on_call):
                yield
            if caller:
                self._end_line(caller)
                self._end_program(None)
        except BaseException as error:
            if not (isinstance(error, SystemExit) and not error.code):
                self._end_in(error)
            raise
        finally:
            self._frames.clear()
            if caller:
                caller.f_trace = outer
                _drop_copy_of_locals(caller)
            if self.machine:
                self.machine.core.observe(None)

    @property
    def seconds(self) -> float:
        return self.machine.seconds - self._began if self.machine else 0.0

    def follows(self, frame: FrameType) -> bool:
        return runs_program(frame) and frame.f_code.co_name not in PARTS_OF_A_LINE

    def planes_of(self, scopes: Sequence[dict[str, object]], returned: object) -> dict[str, Shown]:
        assert self.machine
        return variables.planes_of(scopes, returned, self.machine)

    def step_of(self, work: Work, frames: Sequence[FrameType], returned: object) -> Step:
        m = self.machine
        assert m
        reel = self.reel
        scopes = [variables.names_in(frame) for frame in reversed(frames)]
        planes = self.planes_of(scopes, returned)
        gate = _gate_of(work, m)
        step = Step(
            seconds=self.seconds,
            source=reel.listing(variables.listing_of(work.code, work.line)),
            line=work.line,
            section=" / ".join(m.core.clock.section)[:200],
            operations=dict(work.operations),
            bits=m.used_bits,
            gate=gate if isinstance(gate, bool) else reel.plane(gate),
            active=float(gate if isinstance(gate, bool) else gate.mean()),
            planes={name: reel.plane(each.data, each.bits) for name, each in planes.items()},
            scalars=variables.scalars_of(scopes, returned),
        )
        if work.moves and (m.processors <= SMALL_GRID or reel.is_opening):
            step["moves"] = [self._kept(each) for each in work.moves]
        return step

    def _kept(self, moved: Moved) -> Move:
        return Move(
            name=moved.name,
            places=moved.places,
            operand=moved.operand,
            before=self.reel.plane(moved.before),
            after=self.reel.plane(moved.after),
        )

    def _attach(self, machine: Machine) -> None:
        if machine.core.observer:
            raise ValueError("this machine is already being recorded")
        self.machine = machine
        self._began = machine.seconds
        machine.core.observe(self._observe)

    def _observe(self, op: str, nanoseconds: int, gate: Held | bool) -> None:
        if self._limit:
            self._limit.enforce()
        work = self._work
        if work is None:
            return
        work.operations[op] += 1
        work.nanoseconds += nanoseconds
        if gate is False:
            work.alone += nanoseconds
        elif (
            gate is not True
            and self.machine
            and gate is not self.machine.core.masks.get(gate.shape)
        ):
            work.mask = gate.contents

    def _on_call(self, frame: FrameType, event: str, argument: object) -> Tracer | None:
        code = id(frame.f_code)
        if code in self._passed_over:  # as the emulator's own calls are, a dozen to an operation
            return None
        if code in MOVERS:
            return self._on_move
        if not self.follows(frame):
            self._passed_over[code] = frame.f_code
            return None
        if self._frames:
            self._end_line(self._frames[-1])
        self._enter(frame, variables.first_line(frame.f_code))
        return self._on_line

    def _enter(self, frame: FrameType, line: int) -> None:
        hear_every_loop(frame)
        self._frames.append(frame)
        self._work = Work(frame.f_code, line)

    def _on_move(self, frame: FrameType, event: str, result: object) -> Tracer:
        work = self._work
        is_ours = isinstance(result, Value) and result.machine is self.machine
        if event == "return" and is_ours and work and len(work.moves) < MOST_MOVES:
            assert isinstance(result, Value)
            operand = frame.f_locals[frame.f_code.co_varnames[0]]
            places = operator.index(frame.f_locals.get("k", 0))
            names = variables.names_in(self._frames[-1]).items()
            label = next((name for name, thing in names if thing is operand), "")
            before = operand.contents.copy()
            work.moves.append(
                Moved(MOVERS[id(frame.f_code)], places, label, before, result.contents)
            )
        return self._on_move

    def _on_line(self, frame: FrameType, event: str, argument: object) -> Tracer:
        if self._limit and can_stop(frame, event):
            self._limit.enforce()
        if event == "line":
            self._end_line(frame)
            self._work = Work(frame.f_code, frame.f_lineno)
        elif event == "return":
            self._end_line(frame, argument)
            if len(self._frames) == 1:
                self._end_program(argument)
            self._frames.pop()
            self._fingerprints.pop(id(frame), None)
            outer = self._frames[-1] if self._frames else None
            self._work = Work(outer.f_code, outer.f_lineno) if outer else None
        return self._on_line

    def _end_line(self, frame: FrameType, returned: object = None) -> None:
        # Before Python 3.13 f_locals is a copy, which holds dead values in the store until read.
        names = variables.names_in(frame)
        if self.machine is None:
            self._look_for_machine(names)
        work = self._work
        if work is None or self.machine is None:
            return
        fingerprint = variables.fingerprint(names)
        has_changed = fingerprint != self._fingerprints.get(id(frame), [])
        self._fingerprints[id(frame)] = fingerprint
        if work.operations:
            self._free_steps = 0
        elif self.wants_free_step(has_changed, returned):
            self._free_steps += 1
        else:
            return
        self._last = work
        self._is_last_kept = self.reel.wants_next()
        if self._is_last_kept:
            self.reel.add(self.step_of(work, self._frames, returned))

    def wants_free_step(self, has_changed: bool, returned: object) -> bool:
        is_result = returned is not None and len(self._frames) == 1
        return is_result or (has_changed and self._free_steps < MOST_FREE_STEPS)

    def _look_for_machine(self, names: dict[str, object]) -> None:
        for thing in names.values():
            machine = thing.machine if isinstance(thing, Value) else thing
            if isinstance(machine, Machine):
                self._attach(machine)
                return

    def _end_program(self, returned: object) -> None:
        """However much was coarsened or dropped, the page ends where the program did."""
        if self._last and not self.reel.is_opening:
            if self._is_last_kept:
                self.reel.steps.pop()
            self._add_ending(self._last, self._frames, returned)

    def _add_ending(self, work: Work, frames: Sequence[FrameType], returned: object) -> Step:
        with self.reel.in_full():
            step = self.step_of(work, frames, returned)
        self.reel.add(step)
        self._is_last_kept = True
        return step

    def _end_in(self, error: BaseException) -> None:
        """The frames of a traceback still have their variables."""
        lines = [each for each in traceback.walk_tb(error.__traceback__) if self.follows(each[0])]
        if lines and self.machine:
            frame, line = lines[-1]
            step = self._add_ending(Work(frame.f_code, line), [each for each, _ in lines], None)
            step["error"] = described(error)


def _gate_of(work: Work, m: Machine) -> Array | bool:
    """Who worked on a line: those of a mask, or all (true), or one at a time (false)."""
    if work.mask is not None:
        return work.mask
    if 2 * work.alone > work.nanoseconds:
        return False
    mask = m.core.masks.get(m.shape)
    return True if mask is None else mask.contents


def _drop_copy_of_locals(frame: FrameType) -> None:
    """Before Python 3.13, the copy would keep a function's dead values in the store."""
    if frame.f_code.co_flags & inspect.CO_OPTIMIZED and sys.version_info < (3, 13):
        frame.f_locals.clear()
