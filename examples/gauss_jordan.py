"""Solve A x = b by Gauss-Jordan elimination with pivoting, checked against NumPy.

Each processor holds one element. A pivot's row and column are spread over the grid, and one product
then clears the column, above the pivot as cheaply as below. No rows are exchanged: a mask marks the
pivots, and picks the answer out at the end.
"""

import numpy as np

from dapsim import dap

N = 64
rng = np.random.default_rng(0)
matrix, right_side = rng.normal(size=(N, N)), rng.normal(size=N)
m = dap.Machine((N, N), real=64)


def eliminate(a, b, pivots):
    is_open = dap.matc(~dap.orcols(pivots)) & dap.matr(~dap.orrows(pivots))
    pivot = dap.frst(dap.maxp(abs(a), is_open))
    i, j = dap.rown(pivot), dap.coln(pivot)
    factors = a[:, j] / a[i, j]
    factors[i] = 0.0
    b -= factors * b[i]
    a -= dap.matc(factors) * dap.matr(a[i, :])
    pivots |= pivot


a, b, pivots = m.matrix(matrix), m.vector(right_side), m.mat(False)
dap.repeat(eliminate, a, b, pivots, times=N)
x = dap.sumr(dap.merge(dap.matc(b) / a, 0.0, pivots))
print(f"{N} equations in {1000 * m.seconds:.0f} ms of DAP time")

np.testing.assert_allclose(np.asarray(x), np.linalg.solve(matrix, right_side), atol=1e-9)
