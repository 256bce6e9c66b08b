import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dapsim import dap

# Only operations that round correctly, so that the two must agree to the last bit.
STEPS = [
    lambda m, a, b, t: a + b * t,
    lambda m, a, b, t: a / b - a**3,
    lambda m, a, b, t: np.sqrt(abs(a)) - np.floor(b),
    lambda m, a, b, t: np.minimum(a, b) + np.fmax(a, 0.5),
    lambda m, a, b, t: dap.merge(a, -b, (a > b) ^ np.isnan(b)),
    lambda m, a, b, t: (a.clip(-9, 9) > t) * 3 % 2 + b,
    lambda m, a, b, t: dap.shnc(a, 2) - dap.shrp(b, 3),
    lambda m, a, b, t: a * dap.sum(b > 0) + b[1, 2],
    lambda m, a, b, t: dap.matr(a[0] * t) + m.random(),
    lambda m, a, b, t: a.__setitem__(b > t, b) or a,
    lambda m, a, b, t: a.__setitem__((0, 1), t) or b,
    lambda m, a, b, t: a.__iadd__(b),
]
programs = st.lists(
    st.tuples(st.sampled_from(STEPS), st.integers(0, 2), st.integers(0, 2), st.booleans()),
    min_size=1,
    max_size=7,
)


def outcome(function, real, masked):
    m, rng = dap.Machine((5, 27), real=real, backend="numba", rng=1), np.random.default_rng(0)
    odd = [math.nan, math.inf, -math.inf, 0.0, -0.0, *rng.normal(size=20)]
    planes, results = [m.matrix(rng.choice(odd, m.shape)) for _ in range(3)], []
    for t in (0.25, -1.5):
        if masked:
            with m.where(planes[2] > -1):
                results += function(m, planes, t)
        else:
            results += function(m, planes, t)
    values = np.array([np.asarray(value) for value in planes + results])
    return values, m.profile, (m.seconds, m.peak_bits, m.used_bits)


@settings(max_examples=30)
@given(programs, st.sampled_from([32, 64]), st.booleans())
def test_random_programs_give_the_same_values_time_and_store(program, real, masked):
    def function(m, planes, t):
        held = list(planes)
        for step, i, j, gated in program:
            if gated:
                with m.where(held[j] < 0.5), m.section("gated"):
                    held[i][...] = step(m, held[i], held[j], t)
            else:
                held[i] = step(m, held[i], held[j], t)
        return held

    plain, fused = outcome(function, real, masked), outcome(dap.fuse(function), real, masked)
    np.testing.assert_array_equal(fused[0], plain[0])
    assert fused[1:] == plain[1:]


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
    before = m.seconds, m.used_bits, dap.sum(a)
    with pytest.raises(TypeError, match=lesson):
        dap.fuse(function)(a)
    assert (m.used_bits, dap.sum(a)) == before[1:] and m.seconds > before[0]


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
