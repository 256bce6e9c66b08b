"""Laplace's equation by red-black over-relaxation, checked against SciPy's sparse solver.

A red point has only black neighbours, so all the red can be improved at once, and then the black.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dapsim import dap

N = 64
OMEGA = 2 / (1 + np.sin(np.pi / (N - 1)))  # the best factor for a square

m = dap.Machine((N, N), real=64)
row, column = m.indices()
inside = m.rows(1, N - 1) & m.cols(1, N - 1)
is_red = (row + column) % 2 == 0


def sweep(u, colours):
    old = u.copy()
    for colour in colours:
        mean = (dap.shnp(u) + dap.shsp(u) + dap.shep(u) + dap.shwp(u)) / 4
        u[colour] = u + OMEGA * (mean - u)
    return dap.maxv(abs(u - old)) > 1e-10


u = dap.merge(100.0, 0.0, m.row(0))  # the north edge is hot
sweeps = dap.repeat(sweep, u, [inside & is_red, inside & ~is_red], times=10_000)
print(f"{sweeps} sweeps, {m.seconds:.2f} s of DAP time")

line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (N - 2, N - 2))
edge = np.zeros((N - 2, N - 2))
edge[0] = 100
exact = spsolve(sparse.kronsum(line, line, "csc"), edge.ravel()).reshape(edge.shape)
np.testing.assert_allclose(np.asarray(u)[1:-1, 1:-1], exact, atol=1e-7)
