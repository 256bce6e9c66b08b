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
from ..graph.tracing import sealed, trace
from .box import Box
from .constraints.system import Constraints
from .returned import as_numbers

MOST_CHEAP_WORK = 20_000  # operations; only a loop over much data takes more

# With constraints, a point's rows are: its value if it is feasible, and otherwise inf; its value in
# any case; the excess of each constraint; and, if asked for, the gradients of all but the first.
RANKED, VALUE, EXCESS = range(3)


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
    constraints: Constraints | None = None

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

    def height(self, gradient: bool) -> int:
        """The number of rows that a point has."""
        slopes = gradient * self.box.n
        return 1 + (1 + len(self.constraints)) * (1 + slopes) if self.constraints else 1 + slopes

    def graph_gives(self, gradient: bool) -> bool:
        """Whether the graph answers, and no function of the user's is called."""
        return self.graph is not None and not (gradient and self.jac)

    def compile(self) -> None:
        """Trace the function, and check the result against real calls."""
        if self.constraints:
            self.constraints.compile(self.backend)
        points = self.box.at(check.generic_points(self.box.n))
        real = [self.call(x) for x in points.T]  # its own errors come out as they are
        graph = trace(self._value_of, self.box.n, self.vectorized, self.box.embed)
        self._confirm(graph, points, real)
        points = self.box.at(check.witnesses(graph, self.box.at))
        with np.errstate(all="ignore"):  # they are chosen to be awkward
            real = [self.call(x) for x in points.T]
        self._confirm(graph, points, real)
        self.graph = graph

    def _value_of(self, x: Any) -> Any:
        returned = self.fun(x, *self.args)
        return returned[0] if self.jac is True else returned

    def is_plain_arithmetic(self) -> bool:
        """Whether the function looks so at a few points, though it may not trace."""
        for x in self.box.at(check.generic_points(self.box.n)).T:
            given = self.box.embed(x[:, None] if self.vectorized else x)
            if not sealed.gives(self._value_of, given, self.call(x)):
                return False
        return True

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
        return float(as_numbers("fun", self._split(returned)[0], ()))

    @functools.cached_property
    def workspace(self) -> np.ndarray | None:
        """What `at_point` needs to evaluate the function in compiled code, if it can."""
        if self.graph is None or self.backend != "numba" or self.constraints:
            return None
        return self.graph.workspace()

    @functools.cached_property
    def gradient_workspace(self) -> np.ndarray | None:
        """The same, for the value with the gradient after it."""
        if self.graph is None or self.backend != "numba" or self.jac or self.constraints:
            return None
        return with_gradient(self.graph).workspace()

    @functools.cached_property
    def value(self) -> Callable[[np.ndarray], float]:
        """The quickest way to the value at one point."""
        if self.graph is None and not self.constraints:
            return self.call
        if self.workspace is None:
            return lambda x: self.rows(x[:, None]).item(0)
        return Caller(self.workspace, self.box.n).value

    def rows(self, points: Array, gradient: bool = False) -> Array:
        """A row of values, and below it the n rows of the gradient if that is asked for."""
        if not self.constraints:
            return self._rows_of_fun(points, gradient)
        constraints = self.constraints
        rows = np.full((self.height(gradient), points.shape[1]), math.nan)
        if self.takes_batches:
            self._fill(rows, constraints, points, gradient)
        else:  # fun and the constraints get each point in turn, as they may share a cache
            for k in range(points.shape[1]):
                self._fill(rows[:, k : k + 1], constraints, points[:, k : k + 1], gradient)
        are_met = constraints.are_met(points, rows[EXCESS : EXCESS + len(constraints)])
        rows[RANKED] = np.where(are_met, rows[VALUE], math.inf)
        return rows

    def _fill(
        self, rows: np.ndarray, constraints: Constraints, points: np.ndarray, gradient: bool
    ) -> None:
        """All the rows but the first. What cannot be had is left as it is."""
        try:
            excess, slopes = constraints.rows(points, gradient)
        except (Exception, SystemExit) as error:
            if not self._excuses(error, points, "a constraint"):
                raise
            if middle := points.shape[1] // 2:
                self._fill(rows[:, :middle], constraints, points[:, :middle], gradient)
                self._fill(rows[:, middle:], constraints, points[:, middle:], gradient)
            return
        end = EXCESS + len(excess)
        rows[EXCESS:end] = excess
        rows[len(rows) - len(slopes) :] = slopes
        allowed = constraints.where_fun_is_allowed(excess)
        if (points := points[:, allowed]).shape[1]:
            own = self._rows_of_fun(points, gradient)
            rows[VALUE, allowed] = own[0]
            rows[end : end + len(own) - 1, allowed] = own[1:]

    def _rows_of_fun(self, points: Array, gradient: bool) -> Array:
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
        values = as_numbers("fun", value, points.shape[1:])[None]
        if not gradient:
            return values
        shape = (len(self.box.bounds), *points.shape[1:])
        slopes = as_numbers("jac", slope if callable(self.jac) else own_slope, shape)
        return np.concatenate([values, slopes[self.box.free]])

    def _rows_around_failures(self, points: np.ndarray, gradient: bool) -> np.ndarray:
        """A batch that fails is halved, until only the points that are to blame are NaN."""
        if points.ndim == 1 or points.shape[1] == 1:
            return np.full((1 + gradient * self.box.n, *points.shape[1:]), math.nan)
        halves = np.array_split(points, 2, axis=1)
        return np.hstack([self._call_for_rows(half, gradient) for half in halves])

    def _excuses(self, error: BaseException, points: np.ndarray, who: str = "fun") -> bool:
        """Whether a failure counts as NaN. If it does not, it is told where it happened."""
        if self.errors != "nan":
            error.add_note(f"{who} was called at {self.place(points)}")
        elif self.excuse is None and points.size == self.box.n:
            culprit = "it" if who == "fun" else who
            self.excuse = f"at {self.place(points)} {culprit} raised {error!r:.200}"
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
