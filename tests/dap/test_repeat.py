import signal
import threading

import numpy as np
import pytest

from dapsim import dap

pytestmark = pytest.mark.filterwarnings("error")


def smooth(u):
    u[...] = (dap.shnp(u) + dap.shsp(u) + dap.shep(u) + dap.shwp(u)) / 4


def returns_a_test(u):
    smooth(u)
    return dap.maxv(u) > 0.01


def branches(u):
    if dap.minv(u) < 0:
        raise ArithmeticError("it has diverged")
    smooth(u)
    if dap.maxv(u) <= 0.01:
        return False


def negates(u):
    smooth(u)
    return dap.any(u > 0) and not dap.all(u <= 0.01)


def run(step, backend, times):
    m = dap.Machine((9, 12), backend=backend, rng=0)
    u = m.random()
    calls = dap.repeat(step, u, times=times)
    return calls, np.asarray(u).tolist(), m.profile, m.peak_bits


@pytest.mark.parametrize(
    "step", [smooth, returns_a_test, dap.fuse(returns_a_test), branches, negates]
)
@pytest.mark.parametrize("times", [0, 1, 2, 7, 500])
def test_it_is_the_python_loop(step, times):
    ours = run(step, "numba", times)
    assert ours == run(step, "numpy", times)
    assert ours[0] == times if step is smooth or times < 500 else 7 < ours[0] < 500


@pytest.mark.parametrize("inner", [smooth, returns_a_test, branches, negates])
def test_python_does_not_take_the_steps(inner):
    calls = []
    steps = run(lambda u: calls.append(1) or inner(u), "numba", 500)[0]
    assert steps > 50 and len(calls) < 10


def test_a_step_that_keeps_a_history_runs_in_python():
    history = []
    with pytest.warns(UserWarning, match="changes something outside"):
        run(lambda u: history.append(dap.maxv(u)) or smooth(u), "numba", 20)
    assert len(history) == 20 and history == sorted(history, reverse=True)


def test_a_way_with_effects_is_never_guessed():
    notes = []

    def step(u):
        if dap.maxv(u) < 5:
            return smooth(u)
        notes.append("too large")

    with pytest.warns(UserWarning, match="aggregate's value"):
        assert run(lambda u: (notes and None) or step(u), "numba", 20)[0] == 20
    assert not notes


@pytest.mark.parametrize(("times", "error"), [(-1, ValueError), (2.5, TypeError)])
def test_times_is_a_count(times, error):
    with pytest.raises(error):
        run(smooth, "numba", times)


def test_ctrl_c_is_heard_and_leaves_the_books_right():
    def step(u):
        u[...] = dap.shnc(u) + 1

    m = dap.Machine(backend="numba")
    u = m.mat(0)
    dap.repeat(step, u, times=5)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        dap.repeat(step, u, times=10**15)
    assert dap.minv(u) == m.profile.operations["shift"].calls > 5


def test_a_stencil_allocates_nothing_after_its_first_step():
    m = dap.Machine(backend="numba", rng=0)
    u, fused, homes = m.random(), dap.fuse(smooth), []
    for _ in range(6):
        fused(u)
        homes.append(u.contents)
    assert len(set(map(id, homes))) == 2


def test_a_gpu_is_kept_fed(stand_in):
    m = dap.Machine((8, 9), backend="cupy", rng=0)
    for step, times, waits_in_a_step in ((smooth, 40, 0), (returns_a_test, 10**6, 0.6)):
        dap.repeat(step, m.random(), times=2)
        stand_in.transfers.clear()
        steps = dap.repeat(step, m.random(), times=times)
        assert 40 <= steps < 100 and stand_in.transfers["launches"] <= 4 * steps
        assert stand_in.transfers["waits"] <= waits_in_a_step * steps
