"""The front door: check a call, set up its run, and hand that to the method."""

from __future__ import annotations

import dataclasses
import inspect
import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dapsim_kernels import choice, lazy

from ..dap import Machine
from ..graph.symbol import TraceError
from ..graph.tracing import Unsupported
from ..problems import Problem
from ..run import options as settings
from ..run.box import Box, WholeBox, checked_starts, whole_marks
from ..run.checkpoint import Checkpoint
from ..run.constraints import stated
from ..run.constraints.system import Constraints
from ..run.driver import Run, Settings
from ..run.objective import Objective
from ..run.workers import check_workers, engaged
from . import habits
from .table import find, options_of, require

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
    callback: Callable[..., Any] | None = None,
    checkpoint: str | os.PathLike[str] | Checkpoint | None = None,
    options: Mapping[str, Any] | None = None,
    errors: str = "raise",
    constraints: Any = (),
    integrality: Any = None,
    target: float | None = None,
    disp: bool = False,
    seed: Any = None,
    **unknown: Any,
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
        A point to evaluate first, or several, of shape (k, n). The answer is never worse.
    jac
        The gradient, `jac(x, *args)`; or True if `fun` returns it after the value.
    vectorized
        `x` has shape (n, S), and `fun` returns S values.
    jit
        Trace and compile `fun`, which must be written with NumPy's functions.
    rng, seed
        A seed or a `numpy.random.Generator`, under either name.
    workers
        A number of processes (-1 for all cores), a `concurrent.futures.Executor`, a Dask
        `Client`, `dapsim.Simulated`, or a function like `map`.
    backend
        auto, numpy, numba or cupy.
    maxfev, maxtime
        Limits on the points evaluated, and on the seconds spent.
    callback
        `callback(intermediate_result)`, after each iteration. `StopIteration` ends the run.
        SciPy's older forms, `(xk, convergence)` and `(x, f, context)`, are taken too.
    checkpoint
        A file that keeps completed work, as a path or a `dapsim.Checkpoint`. The same call again
        resumes from it, with any workers.
    options
        The method's own settings, as a dict. `help(dapsim.methods.table.options_of(method))`
        describes them.
    errors
        "raise"; or "nan", to count a point at which `fun` raises, or kills its worker, as NaN.
    constraints
        SciPy's `LinearConstraint`, `NonlinearConstraint` or dict, or a list of them. For auto,
        mlsl and covering.
    integrality
        True for each variable that is an integer. For auto and covering.
    target
        Stop, with success, at a feasible value this low.
    disp
        Show progress on standard error.
    unknown
        Any other keyword is an error, which says what to pass in its place.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, `fun`, `success`, `status`, `message`, `nfev`, `nit`, and the distinct minimizers
        `xl` with their values `funl`, best first. Constraints add `maxcv`, the largest violation
        at `x`, and some methods add more.

    Examples
    --------
    >>> result = minimize(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 10, [(-3, 3)], rng=0)
    >>> result.x.round(3), result.success
    (array([-1.012]), True)
    """
    began = time.monotonic()
    for name in unknown:
        raise habits.refuse_keyword(name, ARGUMENTS)
    entry = find(method)
    chosen = settings.parse(
        options_of(method), options, method, lambda name: habits.option_hint(name, ARGUMENTS)
    )
    _check(fun, jac, target, maxfev, maxtime)
    most = math.inf if maxfev is None or maxfev == math.inf else int(maxfev)
    callback = habits.as_callback(callback, most)
    rng = habits.either_seed(rng, seed)
    check_workers(workers)
    if not isinstance(errors, str) or errors not in ("raise", "nan"):
        raise ValueError(f"errors must be 'raise' or 'nan', not {errors!r:.60}")
    if checkpoint is not None and not isinstance(checkpoint, Checkpoint):
        checkpoint = Checkpoint(checkpoint)
    on_host = "numpy" if choice.resolve(backend) == "numpy" else "numba"
    box = Box(fun.bounds if bounds is None and isinstance(fun, Problem) else bounds)
    starts = checked_starts(x0, box.bounds)
    if restrictions := stated.read(constraints, len(box.bounds)):
        require(method, "constraints")
    marks = whole_marks(integrality, box.bounds)
    if restrictions or marks.any():  # covering's option then means what the argument does
        marks = marks | whole_marks(getattr(chosen, "integrality", None), box.bounds)
    if marks.any():
        require(method, "integrality")
        box = WholeBox(box.bounds, marks)
    starts = box.clip(starts[box.free])
    generator = np.random.default_rng(rng)
    objective = Objective(fun, box, habits.as_tuple(args, fun), jac or None, vectorized, on_host)
    if restrictions:
        objective.constraints = Constraints(restrictions, box, vectorized, errors == "nan") or None
    solve = entry.load(is_constrained=bool(objective.constraints or box.has_whole))[0]
    seconds = math.inf if maxtime is None else maxtime
    with lazy.until(began + seconds):
        try:
            objective = _objective(objective, jit)
            is_traced = bool(objective.graph)
        except Unsupported as refusal:
            if method.lower() == "covering" or restrictions or not objective.is_plain_arithmetic():
                raise
            warnings.warn(f"This run is not compiled, since {refusal}", stacklevel=2)
            is_traced = True  # as a checkpoint of 0.1.0, which traced such functions, has it
    objective.errors = errors
    common = Settings(
        objective,
        rng=generator,
        seeded=rng is not None,
        starts=starts,
        backend=backend,
        maxfev=most,
        maxtime=seconds,
        began=began,
        callback=callback,
        target=-math.inf if target is None else float(target),
        disp=bool(disp),
        has_maxcv=bool(restrictions),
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
            "x0": _as_stored(starts),
            "constraints": objective.constraints.identity if objective.constraints else None,
            "integrality": marks.tolist() if marks.any() else None,
            "gradient": bool(objective.jac),
            "traced": is_traced,
        }
        resumption = Resumption(checkpoint, call, entry.is_random, entry.inherits)
        return run_with_checkpoint(search, common, form, resumption)


ARGUMENTS = frozenset(inspect.signature(minimize).parameters) - {"unknown"}


def _as_stored(starts: np.ndarray) -> Any:
    points = starts.T.tolist()
    return points[0] if len(points) == 1 else points or None


def _check(fun: Any, jac: Any, target: Any, maxfev: Any, maxtime: Any) -> None:
    if not callable(fun):
        hint = f": use dapsim.problems.get({fun!r})" if isinstance(fun, str) else ""
        raise TypeError(f"fun must be a function or a problem, not {fun!r:.60}{hint}")
    if not (jac is None or isinstance(jac, bool) or callable(jac)):
        raise TypeError(f"jac must be a function, True or None, not {jac!r:.60}")
    if target is not None and not (settings.is_number(target) and target < math.inf):
        raise ValueError(f"target must be a number below inf, not {target!r:.60}")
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
        return dataclasses.replace(objective, fun=problem.formula, jac=True, vectorized=True)
    if objective.constraints:
        try:
            if box.n:
                objective.compile()
        except TraceError:  # a problem is compiled unasked, so its constraints need not trace
            if jit:
                raise
    elif not box.has_fixed:
        objective.graph = problem.graph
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
        is_ruled_out = f == math.inf and bool(run.objective.constraints)
        run.extras.update(lower_bound=f, certified=math.isfinite(f) or is_ruled_out)
    return "every variable is fixed by its bounds"
