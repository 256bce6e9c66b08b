"""A checkpoint answers only for the constraints and the integers that it was written with."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import dapsim

from ..methods.calls import Spy, summary


def total(x):
    return x[0] + 2 * x[1]


def disc(radius=1.0, limit=0.0):
    return NonlinearConstraint(lambda x: x @ x - radius**2, -np.inf, limit)


def run(path, fun=total, **arguments):
    arguments = {"constraints": disc(), "rng": 0, "maxfev": 300, **arguments}
    return dapsim.minimize(fun, [(-2, 2)] * 2, checkpoint=path, **arguments)


CALLS = {
    "auto": {},
    "gradient": {"jac": lambda x: [1, 2]},
    "integers": {"integrality": [True, False]},
    "infeasible": {"constraints": disc(limit=-2)},
    "traced and infeasible": {"constraints": disc(limit=-2), "jit": True, "backend": "numpy"},
    "mlsl": {"method": "mlsl", "options": {"samples": 50}},
    "covering": {"method": "covering", "jit": True, "backend": "numpy"},
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, call):
    path, spy = tmp_path / "run.db", Spy(total)
    run(path, **call, maxfev=100)
    resumed, unbroken = run(path, spy, **call), run(None, **call)
    assert summary(resumed) == summary(unbroken) and resumed.maxcv == unbroken.maxcv
    assert call.get("jit") or len(spy.kept) < resumed.nfev - 90


@pytest.mark.parametrize("jit", [False, True])
@pytest.mark.parametrize(
    "other",
    [
        {"constraints": ()},
        {"constraints": disc(1.001)},
        {"constraints": disc(limit=0.1)},
        {"constraints": [disc(), LinearConstraint([1, 0], 0)]},
        {"constraints": NonlinearConstraint(disc().fun, 0, 0)},
        {"integrality": [True, False]},
    ],
)
def test_another_problem_is_refused(tmp_path, other, jit):
    common = {"jit": jit, "backend": "numpy", "maxfev": 30}
    for name, first, second in (("a.db", {}, other), ("b.db", other, {})):
        run(tmp_path / name, **first, **common)
        with pytest.raises(ValueError, match=r"constraints|integrality"):
            run(tmp_path / name, **second, **common)


def test_trust_in_fun_is_not_trust_in_other_constraints(tmp_path):
    checkpoint = dapsim.Checkpoint(tmp_path / "run.db", trust=True)
    run(checkpoint, maxfev=30)
    with pytest.raises(ValueError, match="constraints"):
        run(checkpoint, constraints=disc(limit=0.5))


@pytest.mark.parametrize("radii", [(0.02, 0.01), (0.01, 0.02)])
def test_a_change_that_shows_only_near_the_minimum(tmp_path, radii):
    def hole(radius):
        return NonlinearConstraint(lambda x: float(x @ x < radius**2), -np.inf, 0)

    run(tmp_path / "run.db", lambda x: x @ x, constraints=hole(radii[0]), maxfev=600)
    with pytest.raises(ValueError, match="a constraint gives"):
        run(tmp_path / "run.db", lambda x: x @ x, constraints=hole(radii[1]), maxfev=600)


def test_the_stored_value_of_an_infeasible_point_is_inf(tmp_path):
    run(tmp_path / "run.db", maxfev=50)
    points, values = dapsim.Checkpoint(tmp_path / "run.db").evaluations()
    is_feasible = (points**2).sum(axis=1) <= 1 + 1e-12
    assert np.array_equal(values, np.where(is_feasible, total(points.T), np.inf))


@pytest.mark.parametrize("name", ["auto", "gradient", "mlsl"])
def test_a_file_of_format_2_opens_whole(tmp_path, name):
    path = Path(shutil.copy(Path(__file__).with_name("format_2") / f"{name}.db", tmp_path))
    points, values = dapsim.Checkpoint(path).evaluations()
    assert len(points) == 100
    result = run(path, **CALLS[name])
    assert result.fun <= values.min()
    assert np.array_equal(dapsim.Checkpoint(path).evaluations()[0][:100], points)
