"""The user's function, in whichever form it came. Nothing else calls it."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array
from dapsim_kernels.traced.point import Caller

from ..graph import check
from ..graph.function import Graph
from ..graph.gradient import with_gradient
from ..graph.tracing import trace
from .box import Box

MOST_CHEAP_WORK = 20_000  # operations; only a loop over much data takes more


@dataclass
class Objective:
    """Takes points of the box's free variables. `graph`, if there is one, stands in for `fun`."""

    fun: Callable[..., Any]
    box: Box
    args: tuple[Any, ...] = ()
    jac: Callable[..., Any] | bool | None = None
    vectorized: bool = False
    backend: str = "numba"  # for the graph, on the host
    graph: Graph | None = None
    errors: str = "raise"
    excuse: str | None = None  # the first failure that has counted as NaN

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def has_gradient(self) -> bool:
        return bool(self.jac or self.graph)

    @property
    def takes_batches(self) -> bool:
        return bool(self.vectorized or self.graph)

    @property
    def is_cheap(self) -> bool:
        """Whether many points in one call cost little more than a few."""
        return self.graph.work <= MOST_CHEAP_WORK if self.graph else self.vectorized

    def graph_gives(self, gradient: bool) -> bool:
        """Whether the graph answers, and no function of the user's is called."""
        return self.graph is not None and not (gradient and self.jac)

    def compile(self) -> None:
        """Trace the function, and check the result against real calls."""

        def value_of(x: Any) -> Any:
            return self.fun(x, *self.args)[0] if self.jac is True else self.fun(x, *self.args)

        points = self.box.at(check.generic_points(self.box.n))
        real = [self.call(x) for x in points.T]  # its own errors come out as they are
        self.graph = trace(value_of, self.box.n, self.vectorized, self.box.embed)
        self._confirm(self.graph, points, real)
        points = self.box.at(check.witnesses(self.graph, self.box.at))
        with np.errstate(all="ignore"):  # they are chosen to be awkward
            real = [self.call(x) for x in points.T]
        self._confirm(self.graph, points, real)

    def confirmed_value(self, x: np.ndarray) -> float:
        """The user's own value at a point. It is an error if the graph has another."""
        real = self.call(x)
        if self.graph:
            self._confirm(self.graph, x[:, None], [real])
        return real

    def _confirm(self, graph: Graph, points: np.ndarray, real: list[float]) -> None:
        for x, traced, called in zip(points.T, graph.evaluate(points, self.backend)[0], real):
            check.confirm(graph, x, float(traced), called, self.box.embed(x))

    def call(self, x: np.ndarray) -> float:
        """The user's own function at one point."""
        try:
            returned = self.fun(self.box.embed(x[:, None] if self.vectorized else x), *self.args)
        except (Exception, SystemExit) as error:
            if self._excuses(error, x):
                return math.nan
            raise
        if isinstance(returned, float) and self.jac is not True:
            return float(returned)
        return _numbers("fun", self._split(returned)[0], ()).item()

    @functools.cached_property
    def workspace(self) -> np.ndarray | None:
        """What `at_point` needs to evaluate the function in compiled code, if it can."""
        if self.graph is None or self.backend != "numba":
            return None
        return self.graph.workspace()

    @functools.cached_property
    def gradient_workspace(self) -> np.ndarray | None:
        """The same, for the value with the gradient after it."""
        if self.graph is None or self.backend != "numba" or self.jac:
            return None
        return with_gradient(self.graph).workspace()

    @functools.cached_property
    def value(self) -> Callable[[np.ndarray], float]:
        """The quickest way to the value at one point."""
        if self.graph is None:
            return self.call
        if self.workspace is None:
            return lambda x: self.rows(x[:, None]).item()
        return Caller(self.workspace, self.box.n).value

    def rows(self, points: Array, gradient: bool = False) -> Array:
        """A row of values, and below it the n rows of the gradient if that is asked for."""
        if self.graph and self.graph_gives(gradient):
            graph = with_gradient(self.graph) if gradient else self.graph
            return graph.evaluate(points, "cupy" if backends.on_device(points) else self.backend)
        if not gradient and not self.vectorized:
            return np.array([[self.call(x) for x in points.T]])
        if self.vectorized:
            return self._call_for_rows(points, gradient)
        return np.column_stack([self._call_for_rows(x, gradient) for x in points.T])

    def _call_for_rows(self, points: np.ndarray, gradient: bool) -> np.ndarray:
        try:
            returned = self.fun(self.box.embed(points), *self.args)
            if gradient and callable(self.jac):
                slope = self.jac(self.box.embed(points), *self.args)
        except (Exception, SystemExit) as error:
            if not self._excuses(error, points):
                raise
            return self._rows_around_failures(points, gradient)
        value, own_slope = self._split(returned)
        values = _numbers("fun", value, points.shape[1:])[None]
        if not gradient:
            return values
        shape = (len(self.box.bounds), *points.shape[1:])
        slopes = _numbers("jac", slope if callable(self.jac) else own_slope, shape)
        return np.concatenate([values, slopes[self.box.free]])

    def _rows_around_failures(self, points: np.ndarray, gradient: bool) -> np.ndarray:
        """A batch that fails is halved, until only the points that are to blame are NaN."""
        if points.ndim == 1 or points.shape[1] == 1:
            return np.full((1 + gradient * self.box.n, *points.shape[1:]), math.nan)
        halves = np.array_split(points, 2, axis=1)
        return np.hstack([self._call_for_rows(half, gradient) for half in halves])

    def _excuses(self, error: BaseException, points: np.ndarray) -> bool:
        """Whether a failure counts as NaN. If it does not, it is told where it happened."""
        if self.errors != "nan":
            error.add_note(f"fun was called at {self.place(points)}")
        elif self.excuse is None and points.size == self.box.n:
            self.excuse = f"at {self.place(points)} it raised {error!r:.200}"
        return self.errors == "nan"

    def place(self, points: np.ndarray) -> str:
        """Where a call was made, in words, with all the digits needed to make it again."""
        columns = self.box.embed(points if points.ndim == 2 else points[:, None])
        first = f"x = {columns[:, 0].tolist()}"
        return first if columns.shape[1] == 1 else f"{columns.shape[1]} points, the first {first}"

    def _split(self, returned: Any) -> tuple[Any, Any]:
        if self.jac is not True:
            return returned, None
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError("with jac=True, fun must return a pair: the value and the gradient")
        return returned[0], returned[1]


def _numbers(name: str, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
    """What a user's function returned, as float64 of the shape that it should have."""
    wanted = f"real numbers of shape {shape}" if shape else "one real number"
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":  # a Fraction, a Decimal or a very long int
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError):
        array = np.empty(0, object)
    if array.dtype.kind not in "biuf":
        what = "a complex number" if array.dtype.kind == "c" else f"{returned!r:.60}"
        raise TypeError(f"{name} must return {wanted}, but it returned {what}")
    if array.size != math.prod(shape) or array.squeeze().shape != tuple(k for k in shape if k != 1):
        raise ValueError(f"{name} must return {wanted}, but it returned shape {array.shape}")
    return array.astype(float).reshape(shape)
