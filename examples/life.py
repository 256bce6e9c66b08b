"""Conway's Life on a torus, checked against SciPy's convolution.

A count of neighbours fits in a byte. On a bit-serial machine that takes a quarter of the time of
32 bits, and a quarter of the store.
"""

import numpy as np
from scipy import ndimage

from dapsim import dap

GENERATIONS = 200


def generation(cells):
    column = cells + dap.shnc(cells) + dap.shsc(cells)
    neighbours = column + dap.shec(column) + dap.shwc(column) - cells
    cells[...] = (neighbours == 3) | ((neighbours == 2) & (cells == 1))


m = dap.Machine(rng=0)
cells = (m.random() < 0.3).astype(np.int8)
board = np.asarray(cells)
dap.repeat(generation, cells, times=GENERATIONS)
print(f"{dap.sum(cells)} cells live, after {1000 * m.seconds:.1f} ms of DAP time")

for _ in range(GENERATIONS):
    around = ndimage.convolve(board, np.ones((3, 3), int), mode="wrap") - board
    board = ((around == 3) | ((around == 2) & (board == 1))).astype(np.int8)
np.testing.assert_array_equal(np.asarray(cells), board)
