"""A little of everything, with no extras. `make lowest` runs it on the oldest libraries."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import dapsim
from dapsim import dap
from dapsim.cli import main
from dapsim_kernels import lazy, screen, start_points

BOX = [(-1, 2)] * 2


def bowl(x):
    return np.sum((x - 0.25) ** 2, axis=0)


def methods():
    for method in ("auto", "crs", "crs2", "rpcrs", "mlsl", "nested", "price-new", "price-mesh"):
        assert dapsim.minimize(bowl, BOX, method=method, rng=0).fun < 1e-2, method
    assert minimize(bowl, [1, 1], bounds=BOX, method=dapsim.scipy_method).fun < 1e-9
    with lazy.eagerly():
        assert dapsim.minimize(bowl, BOX, jit=True, rng=0).fun < 1e-9


def constraints():
    outside = NonlinearConstraint(lambda x: x @ x, 2, np.inf)
    result = dapsim.minimize(bowl, BOX, constraints=outside, integrality=[True, False], rng=0)
    assert np.allclose(result.x, 1, atol=1e-4)


def proof():
    t = np.linspace(0, 4, 50)
    y = 2 * np.exp(-0.7 * t)

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * t) - y) ** 2)

    result = dapsim.minimize(misfit, [(0, 5)] * 2, method="covering", jit=True)
    assert result.certified
    assert np.allclose(result.x, [2, 0.7], atol=1e-3)


def planes():
    def spread(u):
        u[...] = (u + dap.shnc(u) + dap.shec(u)) / 3
        return dap.maxv(u) > 0.9

    ends = []
    for backend in ("numpy", "numba"):
        m = dap.Machine((16, 16), backend=backend, rng=0)
        u = m.random()
        ends.append((dap.repeat(spread, u, times=50), dap.sum(u), m.seconds))
    assert ends[0] == ends[1]


def kernels():
    x = np.random.default_rng(0).random((500, 2))
    f = bowl(x.T)
    assert (start_points(x, f, 0.05) == start_points(x, f, 0.05, backend="numpy")).all()
    assert np.array_equal(screen(f, x, 0.2, 0.1, 0), screen(f, x, 0.2, 0.1, 0, backend="numpy"))


def workers_and_checkpoints():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        for maxfev in (60, 90):
            dapsim.minimize(bowl, BOX, method="rpcrs", maxfev=maxfev, workers=2, checkpoint=path)
        assert len(dapsim.Checkpoint(path).evaluations()[1]) == 90


def commands():
    for line in ("info", "problems", "minimize camel --disp", "learn list"):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main(line.split()) == 0, line
        assert printed.getvalue(), line


if __name__ == "__main__":
    for check in (methods, constraints, proof, planes, kernels, workers_and_checkpoints, commands):
        check()
        print(f"{check.__name__}: passed")
