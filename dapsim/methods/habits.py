"""SciPy's ways of passing a callback, `args` and a seed, and hints for the keywords we lack."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Callback = Callable[["OptimizeResult"], Any]

# The keywords of differential_evolution, dual_annealing, shgo, direct, basinhopping and brute.
HINTS = {
    "func": "the function is the first argument, fun",
    "ranges": "pass bounds",
    "maxfun": "pass maxfev",
    "maxiter niter iters": (
        "limit the run by maxfev or maxtime. mlsl and the price methods take "
        "options={'maxiter': ...}"
    ),
    "tol atol ftol xtol gtol xatol fatol vol_tol len_tol eps niter_success": (
        "auto needs no tolerance, and target stops it at a value that is good enough. Others take "
        "one in options: tol for the price methods, ftol and xtol for crs, eps for covering and "
        "nested"
    ),
    "f_min f_min_rtol": "pass target, a value at which to stop",
    "popsize": "auto sizes its own populations. crs takes options={'population': ...}",
    "n Ns sampling_method": "mlsl takes options={'samples': ..., 'sampling': 'sobol'}",
    "init": "pass starting points as x0, of shape (k, n)",
    "polish finish no_local_search minimizer_kwargs": (
        "auto and mlsl always polish, by their own local searches. A gradient goes in jac, and "
        "constraints in constraints"
    ),
    "updating": "workers and vectorized need no other setting",
    "strategy mutation recombination": "auto adapts its own evolution, so leave it out",
    "initial_temp restart_temp_ratio visit accept T": "no method here anneals, so leave it out",
    "stepsize take_step accept_test interval target_accept_rate stepwise_factor": (
        "auto chooses its own steps, so leave it out. A region to keep to goes in constraints"
    ),
    "locally_biased": "auto balances local and global search by itself, so leave it out",
    "full_output": "the result is always a whole OptimizeResult, with the minimizers in xl",
    "hess hessp": "no method uses second derivatives, so leave it out",
}


def _hint(name: str) -> str | None:
    return next((hint for names, hint in HINTS.items() if name in names.split()), None)


def option_hint(name: str, arguments: Iterable[str]) -> str | None:
    """For a key of `options` that the method lacks."""
    return "it is an argument of minimize itself" if name in arguments else _hint(name)


def refuse_keyword(name: str, known: Iterable[str]) -> TypeError:
    hint = _hint(name)
    if hint is None and (nearest := difflib.get_close_matches(name, list(known), n=1)):
        hint = f"did you mean {nearest[0]!r}?"
    refusal = f"minimize() got an unexpected keyword argument {name!r}"
    return TypeError(f"{refusal}: {hint or 'the settings of a method go in options'}")


def takes(function: Callable[..., Any], count: int, *keywords: str) -> bool:
    """Whether it can be called with so many arguments, and these keywords. If unknown, it can."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True


def as_tuple(args: Any, fun: Callable[..., Any]) -> tuple[Any, ...]:
    """An array is one argument, unless `fun` cannot take just one."""
    if isinstance(args, tuple | list):
        return tuple(args)
    is_sequence = hasattr(args, "__len__") and getattr(args, "ndim", None) != 0
    if is_sequence and not takes(fun, 2) and takes(fun, 1 + len(args)):
        return tuple(args)
    return (args,)


def as_callback(callback: Callable[..., Any] | None, maxfev: float) -> Callback | None:
    """A function of one argument gets the result so far. The other forms are SciPy's."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function or None, not {callback!r:.60}")
    if takes(callback, 1):
        return callback
    if takes(callback, 0, "intermediate_result"):
        return lambda result: callback(intermediate_result=result)
    if takes(callback, 2):  # differential_evolution's, whose convergence rises to 1
        return lambda result: callback(result.x, result.nfev / maxfev)
    if takes(callback, 1, "convergence"):
        return lambda result: callback(result.x, convergence=result.nfev / maxfev)
    if takes(callback, 3):  # dual_annealing's, with its context
        return lambda result: callback(result.x, result.fun, 0)
    raise TypeError(
        "callback must take (intermediate_result), (xk, convergence) or (x, f, context), not "
        f"{inspect.signature(callback)}"
    )


def either_seed(rng: Any, seed: Any) -> Any:
    if seed is None:
        return rng
    if rng is not None:
        raise TypeError("pass rng or seed, not both: seed is the older name for rng")
    return seed.randint(2**31, size=4) if isinstance(seed, np.random.RandomState) else seed
