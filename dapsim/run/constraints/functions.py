"""The values of one constraint, (m, S), and their slopes, (m, n, S): by matrix, call or graph."""

from __future__ import annotations

import functools
from typing import Any, Protocol

import numpy as np

from ...graph import check
from ...graph.function import Graph
from ...graph.gradient import with_gradient
from ...graph.symbol import TraceError
from ...graph.tracing import trace, trace_each
from ..box import Box
from ..returned import as_numbers
from .stated import Stated, dense


class Function(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def graphs(self) -> list[Graph]:
        """One for each value."""

    def values(self, points: np.ndarray) -> np.ndarray: ...

    def slopes(self, points: np.ndarray, values: np.ndarray) -> np.ndarray: ...


class Linear:
    def __init__(self, matrix: np.ndarray, box: Box) -> None:
        self.size = len(matrix)
        self._matrix = matrix
        self._box = box

    @functools.cached_property
    def graphs(self) -> list[Graph]:
        box = self._box
        return [
            trace(functools.partial(_terms, row), box.n, False, box.embed) for row in self._matrix
        ]

    def values(self, points: np.ndarray) -> np.ndarray:
        # Not by BLAS, whose rounding of one point depends on the others in the batch.
        full = np.ascontiguousarray(self._box.embed(points).T)
        values: np.ndarray = np.einsum("ij,sj->is", self._matrix, full)
        return values

    def slopes(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._matrix[:, self._box.free, None].repeat(points.shape[1], axis=2)


def _terms(row: np.ndarray, x: Any) -> Any:
    return sum(row[j] * x[j] for j in np.flatnonzero(row))


class Called:
    def __init__(self, stated: Stated, box: Box, vectorized: bool, probe: np.ndarray) -> None:
        """A call at `probe` shows how many values it has."""
        assert stated.fun
        self.name = stated.name
        self._fun = stated.fun
        self._jac = None if vectorized else stated.jac
        self._args = stated.args
        self._box = box
        self._vectorized = vectorized
        x = box.embed(probe[:, None] if vectorized else probe)
        returned = self._call(x)
        self.size = as_numbers(self.name, returned, None).size
        lower, upper, _ = stated.limits(self.size)
        if np.asarray(returned).dtype == bool and ((lower <= 0) & (upper >= 1)).any():
            raise TypeError(
                f"{self.name} returns True or False, and both are within its limits: return a "
                "number, such as a - b for a >= b"
            )

    def _call(self, x: Any) -> Any:
        return self._fun(x, *self._args)

    @functools.cached_property
    def graphs(self) -> list[Graph]:
        return trace_each(self._call, self._box.n, self._vectorized, self._box.embed)

    def values(self, points: np.ndarray) -> np.ndarray:
        embed = self._box.embed
        if self._vectorized:
            return as_numbers(self.name, self._call(embed(points)), (self.size, points.shape[1]))
        return np.array([self._at_point(embed(x)) for x in points.T]).T

    def _at_point(self, x: np.ndarray) -> np.ndarray:
        values = as_numbers(self.name, self._call(x), None).ravel()
        if len(values) != self.size:
            raise ValueError(f"{self.name} returned {self.size} values, and now {len(values)}")
        return values

    def slopes(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.stack([self._jacobian(*each) for each in zip(points.T, values.T)], axis=-1)

    def _jacobian(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        box = self._box
        if self._jac:
            returned = dense(self._jac(box.embed(x), *self._args))
            shape = self.size, len(box.bounds)
            return as_numbers(f"the jac of {self.name}", returned, shape)[:, box.free]
        jacobian = np.zeros((self.size, box.n))
        if len(reals := np.flatnonzero(~box.is_whole)):
            beside, steps = box.beside(x, reals)
            changed = self.values(beside)
            with np.errstate(all="ignore"):
                jacobian[:, reals] = (changed - values[:, None]) / steps
        return jacobian


class Traced:
    """It is checked against real calls, as the objective is."""

    def __init__(self, called: Called, box: Box, backend: str) -> None:
        self.size = called.size
        self._called = called
        self._box = box
        self._backend = backend
        try:
            self.graphs = called.graphs
        except TraceError as error:
            raise TraceError(f"{called.name} {str(error).removeprefix('fun ')}") from error
        self._joint = Graph(lambda x: [graph(x)[0] for graph in self.graphs], box.n)
        witnesses = [check.witnesses(graph, box.at) for graph in self.graphs]
        with np.errstate(all="ignore"):  # they are chosen to be awkward
            self.confirmed(box.at(np.hstack([check.generic_points(box.n), *witnesses])))

    def confirmed(self, points: np.ndarray) -> np.ndarray:
        """The user's own values. It is an error if the graphs have others."""
        real = self._called.values(points)
        traced = self._joint.evaluate(points, "numpy")
        try:
            for i, k in zip(*np.nonzero(real != traced)):
                x = points[:, k]
                check.confirm(self.graphs[i], x, traced[i, k], real[i, k], self._box.embed(x))
        except TraceError as error:
            raise TraceError(f"in {self._called.name}, {error}") from error
        return real

    def values(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(self._joint.evaluate(points, self._backend))

    @functools.cached_property
    def _jacobian(self) -> Graph:
        gradients = [with_gradient(graph) for graph in self.graphs]
        return Graph(lambda x: [slope for each in gradients for slope in each(x)[1:]], self._box.n)

    def slopes(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.reshape(self._jacobian.evaluate(points, self._backend), (-1, *points.shape))
