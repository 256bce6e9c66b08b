"""Compiled against eager, for values, time, profile and store."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dapsim import dap
from dapsim_kernels import threads

from .random_programs import STEPS, assert_same, function_of, names, outcome, programs, shapes

reals = st.sampled_from([32, 64])


@settings(max_examples=40)
@given(programs, shapes, reals, names, st.booleans())
def test_fused(program, shape, real, names, is_masked):
    function, setting = function_of(program), ("numba", shape, real, names, is_masked)
    assert_same(outcome(dap.fuse(function), *setting), outcome(function, *setting))


def loop(step, *args, times):
    for calls in range(1, times + 1):
        if not step(*args):
            return calls
    return times


def repeated(repeat, function, times):
    def step(m, planes, t):
        held = function(m, planes, t)
        return dap.sum(held[0] > t) % 5 != 0

    return lambda m, planes, t: [repeat(step, m, planes, t, times=times)]


@settings(max_examples=20)
@given(programs, shapes, reals, names, st.booleans(), st.integers(2, 7))
def test_repeated(program, shape, real, names, is_masked, times):
    function, setting = function_of(program), ("numba", shape, real, names, is_masked)
    ours, theirs = (repeated(each, function, times) for each in (dap.repeat, loop))
    assert_same(outcome(ours, *setting), outcome(theirs, *setting))


@pytest.mark.parametrize("count", [1, 3])
def test_threads_share_a_large_grid(count):
    lines = ["stencil store", "sum", "sums", "places", "masked store", "bytes", "random"]
    function = function_of([(name, k % 3, 1, k, 1 + k % 2) for k, name in enumerate(lines)])
    setting = "numba", (514, 509), 32, (0, 1, 2), False
    with threads.limited(count):
        ours = outcome(repeated(dap.repeat, function, 3), *setting)
    assert_same(ours, outcome(repeated(loop, function, 3), *setting))


# A GPU adds reals in another order, and a program with random planes must not fail there.
GROUPS = [
    ["shift", "stencil store", "count", "bytes", "shorts", "row store"],
    ["maxv", "places", "short sums", "lines", "reverse", "first"],
    ["random", "stencil", "indices", "vector", "masked store"],
]


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group[0])
def test_on_a_gpu(gpu, group):
    assert set(group) < set(STEPS)
    function = function_of([(name, 1 + k % 2, 1, k + 3, k % 3) for k, name in enumerate(group)])
    setting = gpu, (5, 9), 32, (0, 1, 2), False
    ours, theirs = (repeated(each, function, 4) for each in (dap.repeat, loop))
    assert_same(outcome(ours, *setting), outcome(theirs, *setting))
