"""`auto` and its peers behind one call, and the count of evaluations that each needs."""

import math
import warnings

import numpy as np
from _shared import nlopt_run
from scipy import optimize

import dapsim

AUTO = "dapsim auto"


def arrde(f, box, seed, budget):
    import minionpy

    def batch(points):
        return [f(np.array(x)) for x in points]

    minionpy.Minimizer(batch, box, algo="ARRDE", maxevals=budget, seed=seed).optimize()


def biteopt(f, box, seed, budget):
    from fcmaes import bitecpp

    bounds, rng = optimize.Bounds(*np.array(box, float).T), np.random.default_rng(seed)
    bitecpp.minimize(f, bounds, max_evaluations=budget, rg=rng)


def bipop(f, box, seed, budget):
    """With the active update, on the box scaled to the [-5, 5] that its defaults are made for."""
    from modcma import c_maes

    lower, upper = np.array(box, float).T
    c_maes.utils.set_seed(seed)
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.BIPOP
    modules.bound_correction = c_maes.options.CorrectionMethod.MIRROR
    modules.center_placement = c_maes.options.CenterPlacement.UNIFORM
    start, edge = np.random.default_rng(seed).uniform(-4, 4, len(box)), np.full(len(box), 5.0)
    settings = c_maes.Settings(
        len(box), modules, budget=budget, sigma0=2.0, x0=start, lb=-edge, ub=edge
    )
    c_maes.ModularCMAES(settings).run(
        lambda z: f(np.clip(lower + (upper - lower) * (z + 5) / 10, lower, upper))
    )


def direct(f, box, seed, budget):
    limits = {"maxfun": budget, "maxiter": budget, "eps": 1e-8, "vol_tol": 0, "len_tol": 1e-9}
    optimize.direct(f, box, locally_biased=not seed % 2, **limits)


SOLVERS = {
    AUTO: lambda f, box, seed, budget: dapsim.minimize(f, box, rng=seed, maxfev=budget),
    "ARRDE": arrde,
    "BiteOpt": biteopt,
    "BIPOP-CMA-ES": bipop,
    "NLopt CRS2": lambda f, box, seed, _: nlopt_run("GN_CRS2_LM", f, box, seed, ftol_abs=1e-10),
    "NLopt MLSL": lambda f, box, seed, most: nlopt_run("G_MLSL_LDS", f, box, seed, maxeval=most),
    "differential_evolution": lambda f, box, seed, _: optimize.differential_evolution(
        f, box, rng=seed, tol=0, atol=1e-6
    ),
    "dual_annealing": lambda f, box, seed, _: optimize.dual_annealing(f, box, rng=seed),
    "direct": direct,
}


class Ended(Exception):
    pass


def evaluations_to_reach(level, solve, function, box, seed, budget):
    """Inf if the budget ends first. A solver that stops early starts again with the next seed."""
    made, solved_at = 0, math.inf

    def is_over():
        return made == budget or solved_at < math.inf

    def counted(x):
        nonlocal made, solved_at
        if is_over():
            raise Ended
        made, f = made + 1, function(x)
        solved_at = made if f <= level else math.inf
        return f

    with warnings.catch_warnings(action="ignore"):
        for restart in range(budget):
            try:
                solve(counted, box, seed + restart, budget)
            except Exception:  # a peer may pass Ended on as an error of its own
                if not is_over():
                    raise
            if is_over():
                break
    return solved_at
