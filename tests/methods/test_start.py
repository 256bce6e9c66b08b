"""Nobody waits for a compiler that will not pay, and the result does not depend on it."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import dapsim
from dapsim_kernels import lazy, native

from .calls import minimize, rippled, summary

RASTRIGIN = """
import sys
import numpy as np
import dapsim

def fun(x):
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x))
"""


def run(script, **environment):
    environment = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    command = [sys.executable, "-c", RASTRIGIN + script]
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_a_short_run_imports_no_compiler(tmp_path):
    script = """
for method in ("auto", "crs2", "covering", "nested"):
    dapsim.minimize(fun, [(-4, 5)] * 3, method=method, rng=0, maxfev=500)
print(*{"numba", "llvmlite", "scipy.stats"} & set(sys.modules))
"""
    assert run(script, DAPSIM_CACHE_DIR=tmp_path).split() == []


@pytest.mark.parametrize("setting", [{"NUMBA_DISABLE_JIT": 1}, {"NUMBA_CPU_NAME": "generic"}])
def test_numba_s_settings_are_harmless(tmp_path, setting):
    script = """
t = np.linspace(0, 1, 37)
for method in ("auto", "crs2", "covering", "price-new"):
    fit = lambda p: np.sum((np.exp(-p[0] * t) + p[1] - np.exp(-2 * t)) ** 2)
    print(dapsim.minimize(fit, [(0, 5), (-1, 1)], method=method, rng=0, jit=True).fun)
"""
    values = run(script, DAPSIM_CACHE_DIR=tmp_path, **setting).split()
    assert len(values) == 4 and max(map(float, values)) < 0.01


def steep(x):
    return np.where(x[0] > 1.5, np.inf, np.exp(9 * x[0]) * abs(x[1] - 1) + np.sqrt(x[0] + 0.9))


@pytest.mark.parametrize("fun", [rippled, steep])
@pytest.mark.parametrize("form", ["plain", "compiled"])
@pytest.mark.parametrize("method", ["auto", "mlsl", "crs", "crs2", "rpcrs", "covering"])
@np.errstate(all="ignore")
def test_our_loops_agree_to_the_bit_with_their_compiled_forms(monkeypatch, method, form, fun):
    def search():
        lazy.account_of.cache_clear()
        return summary(minimize(method, fun, form=form, maxfev=1500))

    with lazy.eagerly():
        compiled = search()
    monkeypatch.setattr(lazy.Account, "_price", lambda self: math.inf)
    assert search() == compiled


def test_time_spent_in_earlier_processes_counts_towards_compiling(monkeypatch, tmp_path):
    monkeypatch.setenv("DAPSIM_CACHE_DIR", str(tmp_path))
    clock = [0.0]
    monkeypatch.setattr(lazy.time, "perf_counter", lambda: clock[0])

    def plain():
        clock[0] += 1.0
        return "plain"

    def process():
        account = lazy.Account(__file__)
        return [account.call(plain, lambda: "compiled") for _ in range(2)]

    assert [process(), process(), process()] == [["plain"] * 2] * 2 + [["plain", "compiled"]]


def test_maxtime_leaves_no_room_for_a_long_compile(monkeypatch):
    def fun(x):
        for _ in range(400):
            x = np.sin(x + 0.1 * x[::-1])
        return x @ x

    monkeypatch.setattr(native, "library", None)
    result = dapsim.minimize(fun, [(-1, 2)] * 4, jit=True, maxtime=1.0, rng=0)
    assert result.fun == fun(result.x)
