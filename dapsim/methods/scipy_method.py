"""dapsim as a `method` of `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .minimize import minimize

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_ARGUMENTS = frozenset(inspect.signature(minimize).parameters)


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
    `rng`, and any option of that method. `hess`, `hessp`, `tol` and `disp` are not used.
    """
    if constraints:
        raise ValueError("dapsim takes bounds, but no other constraints")
    if hasattr(bounds, "lb"):  # SciPy lets one pair stand for all the variables
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub, x0)[:2])
    if type(fun).__name__ == "MemoizeJac":  # SciPy's wrapper for jac=True, which cannot be traced
        fun, options["jac"] = fun.fun, True  # type: ignore[attr-defined]
    given = {name: value for name, value in options.items() if name not in ("tol", "disp")}
    arguments = {name: given.pop(name) for name in _ARGUMENTS & set(given)}
    arguments["options"] = {**given, **(arguments.get("options") or {})}
    return minimize(fun, bounds, args=args, x0=x0, callback=_as_scipy_calls(callback), **arguments)


def _as_scipy_calls(callback: Callable[..., Any] | None) -> Callable[[Any], Any] | None:
    """SciPy passes the whole result only to a parameter that is named for it."""
    if callback is None:
        return None
    if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x)
