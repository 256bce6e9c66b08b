import pytest

import dapsim
from dapsim import Simulated, problems

from .calls import minimize, summary


@pytest.mark.parametrize("method", ["crs2", "crs", "rpcrs"])
def test_the_compiled_loop_is_the_python_loop(method):
    assert summary(minimize(method, form="compiled")) == summary(minimize(method))


def test_rpcrs_with_one_trial_under_way_is_crs():
    assert summary(minimize("rpcrs", options={"buffer": 1})) == summary(minimize("crs"))


def test_rpcrs_speeds_up():
    one, eight = (
        dapsim.minimize(problems.get("hartman3"), method="rpcrs", rng=0, workers=Simulated(p))
        for p in (1, 8)
    )
    assert one.simulated_time > 5 * eight.simulated_time and eight.fun < -3.8627


def test_a_population_that_cannot_work_or_fit_is_refused():
    with pytest.raises(ValueError, match="more than the 3 variables"):
        minimize("crs", bounds=[(0, 1)] * 3, options={"population": 3})
    with pytest.raises(ValueError, match=r"GiB. The limit"):
        minimize("crs", options={"population": 10**12})
