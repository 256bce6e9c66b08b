"""The front door: check a call, set up its run, and hand that to the method."""

from __future__ import annotations

import dataclasses
import math
import os
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dapsim_kernels import backends, lazy

from ..dap import Machine
from ..problems import Problem
from ..run import options as settings
from ..run.box import Box
from ..run.checkpoint import Checkpoint
from ..run.driver import Run, Settings
from ..run.objective import Objective
from ..run.workers import check_workers, engaged
from .table import find

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    method: str = "auto",
    args: Any = (),
    x0: Any = None,
    jac: Callable[..., Any] | bool | None = None,
    vectorized: bool = False,
    jit: bool = False,
    rng: Any = None,
    workers: Any = 1,
    backend: str = "auto",
    maxfev: int | None = None,
    maxtime: float | None = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
    options: Mapping[str, Any] | None = None,
    errors: str = "raise",
) -> OptimizeResult:
    """Find the global minimum of a function over a box.

    Parameters
    ----------
    fun
        `fun(x, *args)`, or a problem from `dapsim.problems.get`, which brings its bounds.
    bounds
        A (lower, upper) pair for each variable, or a `scipy.optimize.Bounds`.
    method
        auto, price-old, price-new, price-mesh, crs2, crs, rpcrs, mlsl, covering or nested.
    x0
        A point to evaluate first. The answer is never worse.
    jac
        The gradient, `jac(x, *args)`; or True if `fun` returns it after the value.
    vectorized
        `x` has shape (n, S), and `fun` returns S values.
    jit
        Trace and compile `fun`, which must be written with NumPy's functions.
    rng
        A seed or a `numpy.random.Generator`.
    workers
        A number of processes (-1 for all cores), a `concurrent.futures.Executor`, a Dask
        `Client`, or `dapsim.Simulated`.
    backend
        auto, numpy, numba or cupy.
    maxfev, maxtime
        Limits on the points evaluated, and on the seconds spent.
    callback
        `callback(intermediate_result)`, after each iteration. `StopIteration` ends the run.
    checkpoint
        A file that keeps completed work, as a path or a `dapsim.Checkpoint`. The same call again
        resumes from it, with any workers.
    options
        The method's own settings.
    errors
        "raise"; or "nan", to count a point at which `fun` raises, or kills its worker, as NaN.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit`, and the distinct minimizers
        `xl` with their values `funl`, best first. Some methods add more.
    """
    began = time.monotonic()
    entry = find(method)
    solve, option_class = entry.load()
    chosen = settings.parse(option_class, options, method)
    _check(fun, jac, callback, maxfev, maxtime)
    check_workers(workers)
    if not isinstance(errors, str) or errors not in ("raise", "nan"):
        raise ValueError(f"errors must be 'raise' or 'nan', not {errors!r:.60}")
    if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
        checkpoint = Checkpoint(checkpoint)
    on_host = "numpy" if backends.resolve(backend) == "numpy" else "numba"
    box = Box(fun.bounds if bounds is None and isinstance(fun, Problem) else bounds)
    start = None if x0 is None else box.start(x0)
    generator = np.random.default_rng(rng)
    args = args if isinstance(args, tuple) else tuple(args) if isinstance(args, list) else (args,)
    seconds = math.inf if maxtime is None else maxtime
    with lazy.until(began + seconds):
        objective = _objective(Objective(fun, box, args, jac or None, vectorized, on_host), jit)
    objective.errors = errors
    common = Settings(
        objective,
        rng=generator,
        seeded=rng is not None,
        x0=start,
        backend=backend,
        maxfev=math.inf if maxfev is None or maxfev == math.inf else int(maxfev),
        maxtime=seconds,
        began=began,
        callback=callback,
    )

    def search(run: Run) -> str:
        return solve(run, chosen) if box.n else _single_point(run, method)

    with lazy.until(began + seconds), engaged(workers, objective) as form:
        if checkpoint is None:
            return Run(common, form, None).execute(search)
        from ..run.resume import Resumption, run_with_checkpoint

        call = {
            "method": method.lower(),
            "options": _changed(chosen),
            "x0": None if start is None else start.tolist(),
            "gradient": bool(objective.jac),
            "traced": bool(objective.graph),
        }
        resumption = Resumption(checkpoint, call, entry.is_random, entry.inherits)
        return run_with_checkpoint(search, common, form, resumption)


def _check(fun: Any, jac: Any, callback: Any, maxfev: Any, maxtime: Any) -> None:
    if not callable(fun):
        hint = f": use dapsim.problems.get({fun!r})" if isinstance(fun, str) else ""
        raise TypeError(f"fun must be a function or a problem, not {fun!r:.60}{hint}")
    if not (jac is None or isinstance(jac, bool) or callable(jac)):
        raise TypeError(f"jac must be a function, True or None, not {jac!r:.60}")
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be a function or None, not {callback!r:.60}")
    if maxfev not in (None, math.inf) and not (settings.is_whole(maxfev) and maxfev >= 1):
        raise ValueError(f"maxfev must be a whole number of at least 1, not {maxfev!r}")
    if maxtime is not None and not (settings.is_number(maxtime) and maxtime > 0):
        raise ValueError(f"maxtime must be a number of seconds above 0, not {maxtime!r}")


def _objective(objective: Objective, jit: bool) -> Objective:
    problem, box = objective.fun, objective.box
    if not isinstance(problem, Problem):
        if jit and box.n:
            objective.compile()
        return objective
    if len(box.bounds) != problem.n or objective.args:
        raise ValueError(f"{problem.name} takes {problem.n} variables, and no args")
    if problem.jac:
        return dataclasses.replace(objective, fun=problem._evaluate, jac=True, vectorized=True)
    if not box.has_fixed:
        objective.graph = problem._graph
    elif box.n:
        objective.compile()
    return objective


def _changed(chosen: Any) -> dict[str, Any]:
    """The options that are not at their defaults, in a form that JSON can hold."""

    def plain(value: Any) -> Any:
        if isinstance(value, Machine):
            return [*value.shape, value.real]
        return np.asarray(value).tolist()

    values = {field: getattr(chosen, field.name) for field in dataclasses.fields(chosen)}
    return {f.name: plain(value) for f, value in values.items() if plain(value) != plain(f.default)}


def _single_point(run: Run, method: str) -> str:
    f = run.value(np.empty(0))
    if method.lower() == "covering":
        run.extras.update(lower_bound=f, certified=math.isfinite(f))
    return "every variable is fixed by its bounds"
