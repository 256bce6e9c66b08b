"""What a machine's values and built-in functions share: its engine, clock, store and masks."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from dapsim_kernels import backends
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import INTEGER, LOGICAL, ON_LOGICALS
from dapsim_kernels.planes.graph import Shape

from ..graph.symbol import TraceError
from .chance import Chance, Seed
from .clock import Clock
from .eager import Eager
from .engine import Engine, Held, tracing
from .prices import tables_for
from .store import Store
from .timings import Timings

# Told of each charge: the operation, its nanoseconds, and who works. That is a mask, True for all
# the processors, or False for a single one.
Observer = Callable[[str, int, Held | bool], None]


class Core:
    def __init__(
        self, shape: Shape, real: str, bits: int | None, backend: str, timings: Timings, rng: Seed
    ) -> None:
        self.real = real
        self.backend = backend
        self.processors = shape[0] * shape[1]
        # All that fused code depends on.
        self.build = repr((shape, real, backends.place_of(backend), timings))
        self.clock = Clock(self.processors)
        self.store = Store(bits)
        self.chance = Chance(rng, backend)
        self.prices, self.shortcuts = tables_for(timings, real)
        self.masks: dict[Shape, Held] = {}  # by shape: one gates matrices, and others vectors
        self.active: Any = self.processors  # as `Engine.count` gives it
        self.scratch: dict[Hashable, list[Array]] = {}  # kept between the calls of fused programs
        self.on_host_read: Callable[[Held], None] | None = None
        self.host_reads = 0
        self._engine: Engine[Any] = Eager(backend, self.chance)
        self._traced_by: Engine[Any] | None = None
        self.observe(None)

    def observe(self, observer: Observer | None) -> None:
        """While there is an observer, nothing is fused, and no operation takes a shortcut."""
        self.observer = observer
        self.takes_shortcuts = observer is None and self.backend != "cupy"
        self.can_fuse = observer is None and self.backend != "numpy"

    @property
    def engine(self) -> Engine[Any]:
        if tracing.get() is not self._traced_by:
            raise ValueError("a fused function runs on one machine, and this one uses two")
        return self._engine

    @contextlib.contextmanager
    def traced_by(self, tracer: Engine[Any], clock: Clock, store: Store) -> Iterator[None]:
        own = self._engine, self.clock, self.store, self.masks, self.active
        token = tracing.set(tracer)
        self._engine = self._traced_by = tracer
        self.clock = clock
        self.store = store
        try:
            yield
        finally:
            self._engine, self.clock, self.store, self.masks, self.active = own
            self._traced_by = None
            tracing.reset(token)

    def require_eager(self, action: str) -> None:
        if tracing.get():
            raise TraceError(f"a fused function cannot {action}: do that outside it")

    def charge(
        self, op: str, word: str, shape: Shape, mask: Held | None = None, times: float = 1
    ) -> None:
        """One operation on a value of this shape, which takes `times` the table's time."""
        nanoseconds = self.prices[op, word]
        if times != 1:
            nanoseconds = round(times * nanoseconds)
        if len(shape) == 1:
            active = shape[0]
        elif mask is None:
            active = self.active
        else:
            active = self.engine.count(self.engine.read(mask))
        if self.observer:
            gate = self.masks.get(shape, True) if mask is None else mask
            self.observer(op, nanoseconds, gate if len(shape) == 2 else True)
        self.clock.charge(op, nanoseconds, active)

    def charge_scalar(self, op: str) -> None:
        nanoseconds = self.prices[op, INTEGER]
        if self.observer:
            self.observer(op, nanoseconds, False)
        self.clock.charge(op, nanoseconds, 1)

    def charge_many(self, op: str, calls: int) -> None:
        """Operations on real matrices, whose results were found in another way."""
        nanoseconds = calls * self.prices[op, LOGICAL if op in ON_LOGICALS else self.real]
        if self.observer:
            self.observer(op, nanoseconds, True)
        self.clock.charge(op, nanoseconds, self.active, calls)
