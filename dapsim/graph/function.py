"""A function of n reals, held as a program."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from dapsim_kernels import backends, lazy, traced
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import REAL, last_uses
from dapsim_kernels.traced import loops

from .layout import lay_out
from .node import Node
from .special import COMPOSITES, Number
from .symbol import Symbol, node_of, over_rows, ufunc_named

T = TypeVar("T")
Build = Callable[[list[Symbol]], Sequence[Number]]

MOST_DERIVED = 8  # results that are kept with a graph: its gradient, its bounds on some boxes
SECONDS_TO_COMPILE = 0.1, 0.0002  # roughly: for any program, and for each of its steps


def _built(build: Build, inputs: int) -> tuple[list[Node], list[Node]]:
    planes = [Node("plane", (), REAL) for _ in range(inputs)]
    with np.errstate(all="ignore"):
        return planes, [node_of(result, REAL) for result in build(list(map(Symbol, planes)))]


class Graph:
    """What `build` computes from `inputs` reals: a sequence of reals."""

    def __init__(self, build: Build, inputs: int) -> None:
        self._lay_out(*_built(build, inputs))

    @classmethod
    def for_each(cls, build: Build, inputs: int) -> list[Graph]:
        """A graph for each of the reals that `build` computes."""
        planes, results = _built(build, inputs)
        graphs = [cls.__new__(cls) for _ in results]
        for graph, result in zip(graphs, results):
            graph._lay_out(planes, [result])
        return graphs

    def _lay_out(self, planes: list[Node], results: list[Node]) -> None:
        self.inputs = len(planes)
        self.outputs = len(results)
        self.program, self.table, self._columns = lay_out(planes, results)
        self._kernels: dict[str, tuple[traced.Kernel, Array]] = {}
        self._derived: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kernels": {}, "_derived": {}}

    @property
    def has_data(self) -> bool:
        return bool(self._columns)

    @functools.cached_property
    def work(self) -> int:
        """The operations that one point takes."""
        return sum(loops.counts(self.program, self.table).values())

    def rows_of(self, slot: int) -> int:
        """How many rows the reduction with this slot gathers."""
        return int(self.table[slot])

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """`make()`, kept for as long as this graph is."""
        if key not in self._derived:
            if len(self._derived) == MOST_DERIVED:
                self._derived = {}
            self._derived[key] = make()
        made: T = self._derived[key]
        return made

    def __call__(
        self, x: Sequence[Number], instead: Mapping[str, Callable[..., Number]] = {}
    ) -> list[Number]:
        """Do the steps on any values that have NumPy's ufuncs: symbols, intervals, DAP matrices.

        A result is dropped after its last use. `instead` has other ways for some operations.
        """
        values: dict[int, Number] = {}
        for index, dying in enumerate(last_uses(self.program)):
            values[index] = self._step(index, x, values, instead)
            for arg in dying:
                del values[arg]
        first_store = len(self.program) - self.outputs
        return [values[index] for index in range(first_store, len(self.program))]

    def steps_at(self, x: Sequence[Number]) -> list[Number]:
        """As a call, but with the result of every step. The last are the outputs."""
        values: dict[int, Number] = {}
        for index in range(len(self.program)):
            values[index] = self._step(index, x, values, {})
        return list(values.values())

    def _step(
        self,
        index: int,
        x: Sequence[Number],
        values: Mapping[int, Number],
        instead: Mapping[str, Callable[..., Number]],
    ) -> Number:
        op, args, dtype, slot = self.program[index]
        if op == "plane":
            return x[slot]
        if op == "scalar":
            return self.table[slot].astype(dtype)
        if op == "data":
            return self.table[self._columns[slot]]
        operands = [values[arg] for arg in args]
        if op == "store":
            return operands[0]
        if op in loops.REDUCTIONS:
            return over_rows(operands[0], op, self.rows_of(slot))
        return (instead.get(op) or ufunc_named(op))(*operands)

    @property
    def expanded(self) -> Graph:
        """The same function in the operations that kernels have."""
        if not any(step.op in COMPOSITES for step in self.program):
            return self
        return self.derived("expanded", lambda: Graph(lambda x: self(x, COMPOSITES), self.inputs))

    def compiles_in_time(self) -> bool:
        """Whether there is machine code, or time to make it before the deadline of the run."""
        fixed, each = SECONDS_TO_COMPILE
        return "numba" in self._kernels or lazy.has_time_for(fixed + each * len(self.program))

    def _kernel(self, backend: str) -> tuple[traced.Kernel, Array]:
        if backend == "numba" and not self.compiles_in_time():
            backend = "numpy"
        place = backends.place_of(backend)
        if place not in self._kernels:
            expanded = self.expanded
            table = backends.move(expanded.table, backends.library(backend))
            self._kernels[place] = traced.kernel(expanded.program, backend), table
        return self._kernels[place]

    def evaluate(self, x: Array, backend: str) -> Array:
        """The outputs, (outputs, S), at the points x, (inputs, S), on a resolved back end."""
        xp = backends.library(backend)
        x = xp.ascontiguousarray(backends.move(x, xp), dtype=REAL)
        if x.ndim != 2 or x.shape[0] != self.inputs:
            raise ValueError(f"the graph has {self.inputs} inputs, but x has shape {x.shape}")
        kernel, table = self._kernels.get(backend) or self._kernel(backend)
        return kernel(x, table)

    def workspace(self) -> np.ndarray | None:
        """What our own loops need to call the machine code. It is good while this graph lives."""
        kernel, table = self._kernel("numba")
        return kernel.workspace(table) if isinstance(kernel, traced.Native) else None
