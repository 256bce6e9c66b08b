import math

import numpy as np
import pytest

from dapsim import dap

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def m():
    return dap.Machine(rng=0, backend="numba")


def test_it_is_traced_once_and_is_right_to_a_few_ulp(m):
    calls = []

    def wave(a, t):
        calls.append(1)
        return np.exp(a * t) * (2 + np.sin(a)) + np.log(2 + np.cos(a))

    a, fused = m.random(), dap.fuse(lambda a, t: wave(a, t))
    results = [np.asarray(fused(a, t)) for t in (1.0, 2.0, 3.0)]
    assert len(calls) == 1
    np.testing.assert_array_max_ulp(results[-1], np.asarray(wave(a, 3.0)), 6)


def test_it_sees_what_changes_outside_it(m):
    a, offset, scale = m.mat(1.0), m.mat(10.0), 2.0
    fused = dap.fuse(lambda a, t: a * scale + offset + math.floor(t))
    assert fused(a, 0.5)[0, 0] == 12
    offset[...] = 20.0
    assert fused(a, 1.5)[0, 0] == 23
    scale, offset = 3.0, m.mat(30.0)
    assert fused(a, 1.5)[0, 0] == 34


def test_one_matrix_under_two_names(m):
    @dap.fuse
    def bump(a, b):
        a += 1
        return a + b

    a = m.mat(1.0)
    assert bump(a, m.mat(1.0))[0, 0] == 3 and bump(a, a)[0, 0] == 6


def test_it_fills_the_store_as_the_unfused_does():
    m = dap.Machine(store_bits=100, backend="numba")
    with pytest.raises(dap.StoreFull):
        dap.fuse(lambda a: (a + 1) * (a + 2))(m.random())


@pytest.mark.parametrize(
    ("function", "lesson"),
    [(lambda a: a if dap.any(a > 0) else -a, "straight line"), (np.asarray, "on the host")],
)
def test_what_cannot_be_fused_leaves_the_machine_as_it_was(m, function, lesson):
    a = m.random()
    values = np.asarray(a)
    books = m.seconds, m.used_bits
    with pytest.raises(TypeError, match=lesson):
        dap.fuse(function)(a)
    assert (m.seconds, m.used_bits) == books
    np.testing.assert_array_equal(np.asarray(a), values)


@pytest.mark.parametrize("form", [list, dap.MatrixSet])
def test_a_store_is_seen_under_a_matrixs_second_name(form):
    @dap.fuse
    def step(pair):
        pair[0][...] = pair[0] + 1
        pair[1][...] = pair[1] * 10

    m = dap.Machine((4, 4), backend="numba")
    a, b, c = m.mat(1.0), m.mat(1.0), m.mat(1.0)
    step(form([a, b]))
    step(form([c, c]))
    assert [dap.maxv(each) for each in (a, b, c)] == [2, 10, 20]


def test_a_set_is_indexed_by_a_number_that_is_drawn(compiled):
    def step(planes, total):
        x, y = planes[total.machine.randint(len(planes))]
        total += x - dap.shec(y)
        planes[1][0][...] = dap.shnc(planes[1][0]) + 1

    def run(repeat):
        m = dap.Machine((4, 6), backend=compiled, rng=0)
        planes, total = dap.MatrixSet((m.random(), m.random()) for _ in range(3)), m.mat(0.0)
        repeat(step, planes, total)
        return np.asarray(total).tolist(), m.profile, m.peak_bits, m.randint(999)

    ours = run(lambda *args: dap.repeat(*args, times=9))
    assert ours == run(lambda step, *args: [step(*args) for _ in range(9)])


@pytest.mark.parametrize("stores_into_it", [False, True])
def test_a_member_that_is_drawn_is_not_taken_for_a_copy(m, stores_into_it):
    @dap.fuse
    def step(planes):
        drawn = planes[m.randint(2)]
        (drawn if stores_into_it else planes[0])[...] = 5.0
        return drawn + 1

    with pytest.raises(TypeError, match="can only be read"):
        step(dap.MatrixSet([m.mat(0.0), m.mat(1.0)]))
