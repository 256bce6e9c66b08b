"""A test function with its box and its known minima."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dapsim_kernels.backends import Array

from ..graph.function import Graph
from ..graph.tracing import holds_stand_ins, trace


class Problem:
    """Call it on one point, (n,), or on many, (n, S).

    `minimum` is the lowest value known, or None, and `minimizers` holds the points known to reach
    it, one to a row. If `has_gradient`, the function is compiled by hand and returns its gradient
    too, and the problem has a `jac`. The others are traced.
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Array], Any],
        bounds: ArrayLike,
        minimum: float | None,
        minimizers: ArrayLike = (),
        has_gradient: bool = False,
    ) -> None:
        self.name = name
        self.minimum = minimum
        self.formula = function  # with no check of its argument
        self.jac = self._gradient if has_gradient else None
        self.bounds = np.array(bounds, float)
        self.n = len(self.bounds)
        self.minimizers = np.array(minimizers, float).reshape(-1, self.n)
        self.bounds.flags.writeable = False
        self.minimizers.flags.writeable = False

    def __call__(self, x: ArrayLike) -> Any:
        return self._evaluate(x)[0] if self.jac else self._evaluate(x)

    def _gradient(self, x: ArrayLike) -> Any:
        return self._evaluate(x)[1]

    def _evaluate(self, x: Any) -> Any:
        x = np.stack(x) if holds_stand_ins(x) else np.asarray(x, float)
        if x.shape[:1] != (self.n,) or x.ndim > 2:
            raise ValueError(f"{self.name} takes shape ({self.n},) or ({self.n}, S), not {x.shape}")
        return self.formula(x)

    def __repr__(self) -> str:
        return f"<problem {self.name}: {self.n} variables, minimum {self.minimum}>"

    @functools.cached_property
    def graph(self) -> Graph:
        return trace(self.formula, self.n)
