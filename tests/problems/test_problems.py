import numpy as np
import pytest
from scipy.optimize import approx_fprime

from dapsim import problems


@pytest.mark.parametrize("name", problems.names())
def test_a_problem_s_minimum_is_where_it_says_and_nothing_is_lower(name):
    problem = problems.get(name)
    points = np.random.default_rng(0).uniform(*problem.bounds.T, (500, problem.n)).T
    values = problem(points)
    np.testing.assert_allclose(values[:5], [problem(x) for x in points.T[:5]], rtol=1e-12)
    assert problem.minimum is None or values.min() > problem.minimum
    for x in problem.minimizers:
        assert problem(x) == pytest.approx(problem.minimum, abs=1e-9)
        assert ((problem.bounds[:, 0] <= x) & (x <= problem.bounds[:, 1])).all()


def test_morse():
    pair, cluster = problems.get("morse", atoms=2), problems.get("morse", atoms=25, rho=6)
    assert pair([0, 0, 0, 0, 1, 0]) == -1
    x = np.random.default_rng(0).uniform(-2, 2, cluster.n)
    np.testing.assert_allclose(cluster.jac(x), approx_fprime(x, cluster), rtol=1e-3, atol=1e-2)


def test_mistakes():
    with pytest.raises(ValueError, match="Did you mean 'shekel10'"):
        problems.get("shekel_10")
    with pytest.raises(ValueError, match="Did you mean 'atoms'"):
        problems.get("morse", atom=3)
    with pytest.raises(ValueError, match=r"shape \(2,\)"):
        problems.get("camel")([1, 2, 3])
