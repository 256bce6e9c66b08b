"""A GPU is kept fed: the stand-in counts each iteration's launches and waits."""

import itertools

import numpy as np
import pytest

import dapsim
from dapsim import dap, problems
from dapsim.dap.leaders import leaders

MOST_LAUNCHES = 5


def iterations_of(stand_in, fun, bounds, **arguments):
    """The counts of each iteration but the first, and whether it set a record."""
    seen = []

    def watch(intermediate_result):
        seen.append((stand_in.transfers.copy(), intermediate_result.fun))

    dapsim.minimize(fun, bounds, jit=True, backend="cupy", rng=0, callback=watch, **arguments)
    return [(after - before, new < old) for (before, old), (after, new) in itertools.pairwise(seen)]


def fit(p):
    t = np.linspace(0, 4, 300)
    return np.sum((p[0] * np.exp(-p[1] * t) - 2 * np.exp(-0.5 * t)) ** 2)


def bowl(x):
    return np.sum(x * x)


@pytest.mark.parametrize("method", ["price-new", "price-mesh"])
@pytest.mark.parametrize(("fun", "n", "real"), [(bowl, 2, 32), (fit, 2, 64), (bowl, 10, 32)])
def test_price_waits_once_with_a_record_or_without(stand_in, method, fun, n, real):
    options = {"machine": dap.Machine((9, 8), None, real, "cupy"), "tol": 0, "maxiter": 25}
    iterations = iterations_of(stand_in, fun, [(-1, 3)] * n, method=method, options=options)
    assert {is_record for _, is_record in iterations} == {False, True}
    for counts, _ in iterations:
        assert counts["launches"] + counts["calls"] <= MOST_LAUNCHES
        assert counts["waits"] == 1


@pytest.mark.parametrize("method", ["price-new", "price-mesh"])
def test_price_in_few_launches_is_price_an_operation_at_a_time(gpu, method):
    results = []
    for observer in (None, lambda *charge: None):  # nothing is fused while a machine is observed
        machine = dap.Machine((9, 8), None, 64, gpu)
        machine.core.observe(observer)
        options = {"machine": machine, "tol": 0, "maxiter": 6}
        result = dapsim.minimize(
            fit, [(-1, 3)] * 2, method=method, jit=True, rng=0, options=options
        )
        results.append((result.x.tolist(), result.funl.tolist(), result.dap))
    assert results[0] == results[1]


@pytest.mark.parametrize("levels", [1, 2, 150, 10**6])
def test_the_three_lowest_count_equal_values_apart(compiled, levels):
    m, rng = dap.Machine((17, 16), backend=compiled), np.random.default_rng(levels)
    x, f = rng.random(m.shape, "float32"), rng.integers(levels, size=m.shape) - 1.0
    for find in (leaders, dap.fuse(leaders)):
        values, point = find([m.matrix(x)], m.matrix(f), 3)
        assert values == np.sort(f, None)[:3].tolist() and point == [x.T.flat[f.T.argmin()]]


def test_old_price_warns_that_it_is_sequential(gpu):
    options = {"machine": dap.Machine((2, 2), backend=gpu), "maxiter": 0}
    with pytest.warns(UserWarning, match="price-old is sequential"):
        dapsim.minimize(problems.get("camel"), method="price-old", options=options)


def flip_spins(spins):
    m = spins.machine
    for colour in (m.altr(1) == m.altc(1), m.altr(1) != m.altc(1)):
        field = dap.shnc(spins) + dap.shsc(spins) + dap.shec(spins) + dap.shwc(spins)
        spins[colour & (m.random() < np.exp(-spins * field))] = -spins


def normalize(u):
    u[...] = (u + dap.shnc(u)) / dap.sum(u * u)


def cool(u):
    u[...] = 0.9 * u * u.machine.random()
    return dap.maxv(u) > 1e-12


@pytest.mark.parametrize(("step", "waits"), [(flip_spins, 0), (normalize, 0), (cool, 0.7)])
def test_repeat_waits_only_to_decide(stand_in, step, waits):
    m = dap.Machine((70, 9), backend="cupy", rng=0)
    dap.repeat(step, m.random(), times=2)
    u = m.random()
    stand_in.transfers.clear()
    steps, counts = dap.repeat(step, u, times=100), stand_in.transfers
    assert steps > 30 and counts["waits"] <= waits * steps
    assert counts["launches"] + counts["calls"] <= 3.1 * steps


def jump(x):
    return np.where(x[0] > 0.3, 5.0, 0.0) + (x[0] - 1) ** 2 * (1 + x[1] ** 2)


CAMEL = problems.get("camel")
COVERINGS = {
    "derived": (CAMEL, CAMEL.bounds, CAMEL.minimum, {}),
    "a jump": (jump, [(0.3, 2), (-1, 2)], 0.49, {}),
    "a constant": (bowl, [(-1, 2)] * 2, 0, {"lipschitz": 8, "eps": 0.02}),
    "two constants": (bowl, [(-1, 2)] * 2, 0, {"lipschitz": 8, "gradient_lipschitz": 4}),
    "whole numbers": (bowl, [(-9.5, 20), (0.5, 3)], 0.25, {"integrality": [1, 0], "lipschitz": 46}),
}


@pytest.mark.parametrize("options", [{}, {"batch": 40, "local_search": False, "select": "last"}])
@pytest.mark.parametrize("case", COVERINGS)
def test_covering_waits_twice_and_proves(stand_in, case, options):
    fun, bounds, minimum, own = COVERINGS[case]
    waits = []
    result = dapsim.minimize(
        fun,
        bounds,
        method="covering",
        jit=True,
        rng=0,
        backend="cupy",
        options=own | options,
        callback=lambda x: waits.append(stand_in.transfers["waits"]),
    )
    assert len(waits) > 3 and max(np.diff(waits)) == 2
    assert result.certified and result.lower_bound <= minimum <= result.fun + 1e-9


@pytest.mark.parametrize("maxfev", [30, 100, 400])
def test_a_covering_that_is_cut_short_keeps_a_true_bound(gpu, maxfev):
    options = {"lipschitz": 135, "batch": 24, "local_search": False}
    result = dapsim.minimize(CAMEL, method="covering", backend=gpu, maxfev=maxfev, options=options)
    assert not result.certified and -np.inf < result.lower_bound <= CAMEL.minimum


@pytest.mark.parametrize(
    ("fun", "options", "doubt"),
    [
        (lambda x: 1 / (x[0] - 0.5), {}, "as at a pole"),
        (lambda x: np.sin(9 * x[0]), {"lipschitz": 2}, "contradict the constant"),
    ],
)
def test_what_spoils_a_proof_is_seen_on_the_device(gpu, fun, options, doubt):
    result = dapsim.minimize(
        fun, [(-1, 2)], method="covering", jit=True, backend=gpu, maxfev=9000, options=options
    )
    assert not result.certified and result.lower_bound == -np.inf and doubt in result.message


def test_a_box_that_rounding_cannot_halve_ends_the_proof(gpu):
    box, options = [(1, 1 + 2**-49)], {"lipschitz": 1e20, "local_search": False}
    result = dapsim.minimize(bowl, box, method="covering", jit=True, backend=gpu, options=options)
    assert not result.certified and result.lower_bound < 1 and result.nfev < 100
