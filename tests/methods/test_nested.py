import pytest

from dapsim import Simulated

from .calls import Spy, minimize, rippled, summary


def run(p=1, cost=1.0, **options):
    return minimize("nested", rippled, workers=Simulated(p, cost), options=options)


def test_the_first_trials_follow_the_paper_s_formulas():
    options = {"initial": [0.5], "r": 2}
    minimize("nested", spy := Spy(lambda x: x[0]), [(0, 1)], maxfev=4, options=options)
    assert spy.points.ravel().tolist() == [0, 0.5, 1, 0.125]  # (18), with μ = 1


def test_on_one_processor_the_three_forms_are_one():
    sequential = summary(minimize("nested", rippled))
    assert summary(run(asynchronous=False)) == summary(run(asynchronous=True)) == sequential


def test_asynchronous_wastes_less_when_costs_vary():
    def cost(x, f):
        return 1 + 20 * (f * 1000 % 1)

    in_step, free = (run(9, cost, q=3, asynchronous=flag) for flag in (False, True))
    assert free.utilization > 0.85 > in_step.utilization
    assert max(free.simulated_time, in_step.simulated_time) < run(1, cost).simulated_time


def test_bad_options():
    for options in ({"q": [1, 2, 3]}, {"r": 1}, {"initial": [9.0]}, {"q": 10**4}):
        with pytest.raises(ValueError, match=next(iter(options))):
            run(**options)
