"""dapsim as a `method` of `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .habits import takes
from .minimize import ARGUMENTS, minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    hess: Any = None,
    hessp: Any = None,
    **options: Any,
) -> OptimizeResult:
    """For `scipy.optimize.minimize(f, x0, bounds=..., method=dapsim.scipy_method)`.

    SciPy's `options` may hold any argument of `dapsim.minimize`, such as `method`, `maxfev` or
    `rng`, and any option of that method. `hess`, `hessp` and `tol` are not used.
    """
    if hasattr(bounds, "lb"):  # SciPy lets one pair stand for all the variables
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    if type(fun).__name__ == "MemoizeJac":  # SciPy's wrapper for jac=True, which cannot be traced
        fun, options["jac"] = fun.fun, True  # type: ignore[attr-defined]
    given = {name: value for name, value in options.items() if name != "tol"}
    arguments = {name: given.pop(name) for name in ARGUMENTS & set(given)}
    arguments["options"] = {**given, **(arguments.get("options") or {})}
    arguments["callback"] = _as_scipy_calls(callback)
    return minimize(fun, bounds, args=args, x0=x0, constraints=constraints, **arguments)


def _as_scipy_calls(callback: Callable[..., Any] | None) -> Callable[..., Any] | None:
    """SciPy passes the whole result only to a parameter that is named for it."""
    if not callable(callback):
        return callback
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    if takes(callback, 1):
        return lambda result: callback(result.x)
    if takes(callback, 2):  # as for trust-constr: the point, and the state
        return lambda result: callback(result.x, result)
    return callback  # `minimize` knows the other forms
