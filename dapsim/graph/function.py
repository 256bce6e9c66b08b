"""A function of n reals, held as a program."""

from __future__ import annotations

import linecache
import sysconfig
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dapsim_kernels import backends, fused
from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import REAL, last_uses

from .node import Node, lay_out
from .symbol import Symbol, Symbols, TooLarge, TraceError, at_most, node_of

LARGEST_TRACE = 20_000  # operations

_NO_TALLIES = np.zeros(0, np.int64)


class Graph:
    """What `build` computes from `inputs` reals: a sequence of reals."""

    def __init__(self, build: Callable[[list[Any]], Sequence[Any]], inputs: int) -> None:
        planes = [Node("plane", (), REAL) for _ in range(inputs)]
        results = [node_of(result, REAL) for result in build(list(map(Symbol, planes)))]
        layout = lay_out(planes, enumerate(results, start=inputs))
        self.inputs, self.outputs = inputs, len(results)
        self.program, self.constants = layout.program, np.array(layout.constants)
        self._loops: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_loops": {}}

    def __call__(self, x: Sequence[Any], keep: list[Any] | None = None) -> list[Any]:
        """Do the steps on any values that have NumPy's ufuncs: symbols, intervals, DAP matrices.

        A result is dropped after its last use, unless there is a list to `keep` them all in.
        """
        values: dict[int, Any] = {}
        results = []
        for index, dying in enumerate(last_uses(self.program)):
            op, args, dtype, slot = self.program[index]
            if op == "plane":
                values[index] = x[slot]
            elif op == "scalar":
                values[index] = self.constants[slot].astype(dtype)
            elif op == "store":
                results.append(values[args[0]])
            else:
                values[index] = getattr(np, op)(*(values[arg] for arg in args))
            if keep is not None:
                keep.append(values.get(index))
            for arg in dying:
                del values[arg]
        return results

    def loop(self, backend: str) -> Any:
        if backend not in self._loops:
            self._loops[backend] = fused.compile_loop(self.program, backend)
        return self._loops[backend]

    def evaluate(self, x: Array, backend: str) -> Array:
        """The outputs, (outputs, S), at the points x, (inputs, S), on a resolved back end."""
        xp = backends.library(backend)
        x = xp.ascontiguousarray(backends.move(x, xp), dtype=REAL)
        if x.shape[0] != self.inputs:
            raise ValueError(f"the graph has {self.inputs} inputs, not {x.shape[0]}")
        results = xp.empty((self.outputs, x.shape[1]))
        self.loop(backend)([*x, *results], self.constants, _NO_TALLIES)
        return results


def trace(function: Callable[[Any], Any], n: int, vectorized: bool = False) -> Graph:
    """Run `function` once on stand-ins for its n variables."""

    def build(symbols: list[Any]) -> list[Any]:
        x = np.empty(n, object)
        x[:] = symbols
        with at_most(LARGEST_TRACE):
            result = function((x[:, None] if vectorized else x).view(Symbols))
        values = np.asarray(result, object).ravel()
        if len(values) != 1:
            raise TraceError(f"it returns {len(values)} values, not one")
        return list(values)

    try:
        return Graph(build, n)
    except Exception as error:
        cause = error.__cause__ if isinstance(error.__cause__, TraceError) else error
        place = "" if isinstance(error, TooLarge) else _users_line(error)
        raise TraceError(
            f"fun cannot be traced{place}: {cause}. Or pass jit=False, which takes any function."
        ) from error


def _users_line(error: Exception) -> str:
    """The innermost line of the traceback that is not in an installed library or in dapsim."""
    ours = str(Path(__file__).parents[1])
    libraries = (sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"))
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not frame.filename.startswith(ours)]
    own = [frame for frame in outside if not frame.filename.startswith(libraries)] or outside[:1]
    if not own:
        return ""
    file, number = own[-1].filename, own[-1].lineno or 0
    source = linecache.getline(file, number).strip()
    return f" at {file}, line {number}" + (f" (`{source}`)" if source else "")
