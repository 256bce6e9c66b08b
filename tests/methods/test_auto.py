import numpy as np
import pytest
from scipy import optimize

import dapsim
from dapsim import Simulated
from dapsim.problems.dixon_szego import PROBLEMS

from .calls import BOX, FORMS, bowl, minimize


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_the_nine_at_default_settings(problem):
    for seed in range(5):
        result = dapsim.minimize(problem, rng=seed)
        assert result.success and result.fun < problem.minimum + 1e-6
    plain = dapsim.minimize(lambda x: problem(x), problem.bounds, rng=0)
    assert plain.success and plain.fun < problem.minimum + 1e-6 and plain.nfev < 20_000


def shifted(x):
    return (x.T - np.linspace(-1, 2, len(x))).T


HARD = {
    "kinks": (lambda x: np.abs(np.cumsum(shifted(x), axis=0)).sum(axis=0), 4),
    "steps": (lambda x: (np.floor(4 * abs(shifted(x))) ** 2).sum(axis=0), 5),
    "plateau": (lambda x: np.minimum((shifted(x) ** 2).sum(axis=0), 1), 2),
    "ill conditioned": (lambda x: 10.0 ** np.arange(0, 10, 2) @ np.cumsum(shifted(x), 0) ** 2, 5),
    "50 variables": (lambda x: (np.cumsum(shifted(x), axis=0) ** 2).sum(axis=0), 50),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", HARD)
def test_it_copes(name, form):
    function, n = HARD[name]
    assert minimize("auto", function, [(-5, 5)] * n, form).fun < 1e-6


def test_it_spends_a_budget_and_keeps_workers_busy():
    result = minimize("auto", maxfev=4000, workers=Simulated(16))
    assert result.nfev == 4000 and result.utilization > 0.95


def test_from_scipy():
    seen = []
    result = optimize.minimize(
        lambda x, lift: bowl(x) + lift,
        [0, 0],
        args=(1,),
        bounds=BOX,
        method=dapsim.scipy_method,
        callback=seen.append,
        options={"method": "mlsl", "rng": 0, "samples": 50},
    )
    assert result.fun == pytest.approx(2) and seen[0].shape == (2,)
    with pytest.raises(ValueError, match="bounds are needed"):
        optimize.minimize(bowl, [0, 0], method=dapsim.scipy_method)
