"""SciPy's four ways to state a constraint, read into one: lower <= fun(x) <= upper."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

FORMS = (
    "a scipy.optimize.LinearConstraint, NonlinearConstraint or Bounds, or a dict such as "
    "{'type': 'ineq', 'fun': g} for g(x) >= 0"
)
DICT_KEYS = {"type", "fun", "jac", "args"}


@dataclass(frozen=True)
class Stated:
    """It has a `fun`, or else a `matrix`. Either takes all the variables, the fixed ones too."""

    name: str
    lower: Any
    upper: Any
    fun: Callable[..., Any] | None = None
    jac: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: np.ndarray | None = None
    keep_feasible: Any = False

    def limits(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`lower`, `upper` and `keep_feasible`, for each of the constraint's values."""
        try:
            given = np.array(self.lower, float), np.array(self.upper, float), self.keep_feasible
            lower, upper, is_kept = (np.broadcast_to(np.ravel(each), size) for each in given)
        except (TypeError, ValueError):
            raise ValueError(
                f"{self.name} has {size} values, so lb and ub must each be one number or {size}, "
                f"not {self.lower!r:.60} and {self.upper!r:.60}"
            ) from None
        is_empty = ~(lower <= upper) | (lower == math.inf) | (upper == -math.inf)
        if is_empty.any():
            k = is_empty.argmax()
            raise ValueError(f"no number is within {self.name}'s lb = {lower[k]}, ub = {upper[k]}")
        return lower, upper, is_kept.astype(bool)


def read(constraints: Any, n: int) -> list[Stated]:
    """One constraint, a sequence of them, or None."""
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return [_one("the constraint", constraints, n)]
    return [_one(f"constraint {k}", each, n) for k, each in enumerate(constraints)]


def _one(name: str, given: Any, n: int) -> Stated:
    if isinstance(given, Mapping):
        return _from_dict(name, given)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise TypeError(f"{name} must be {FORMS}, not {given!r:.60}")
    is_kept = getattr(given, "keep_feasible", False)
    if hasattr(given, "fun"):
        if not callable(given.fun):
            raise TypeError(f"the fun of {name} must be a function, not {given.fun!r:.60}")
        jac = given.jac if callable(given.jac) else None  # else it names a way to take differences
        return Stated(name, given.lb, given.ub, given.fun, jac, keep_feasible=is_kept)
    matrix = np.atleast_2d(np.array(dense(given.A), float)) if hasattr(given, "A") else np.eye(n)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"the A of {name} must have {n} columns, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise ValueError(f"the A of {name} must be finite")
    return Stated(name, given.lb, given.ub, matrix=matrix, keep_feasible=is_kept)


def _from_dict(name: str, given: Mapping[str, Any]) -> Stated:
    if extra := set(given) - DICT_KEYS:
        raise ValueError(
            f"{name} has the key {extra.pop()!r}: a dict takes type, fun, jac and args"
        )
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {given.get('type')!r}")
    fun = given.get("fun")
    jac = given.get("jac")
    args = given.get("args", ())
    if not callable(fun):
        raise TypeError(f"the fun of {name} must be a function, not {fun!r:.60}")
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    upper = 0.0 if kind == "eq" else math.inf
    return Stated(name, 0.0, upper, fun, jac if callable(jac) else None, args)


def dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix
