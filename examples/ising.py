"""The Ising model by Metropolis's method, checked against Onsager's exact energy.

The spins on one colour of a chessboard do not meet, so they can all try a flip at once.
"""

import numpy as np
from scipy.special import ellipk

from dapsim import dap

BETA = 0.5  # colder than the critical 0.4407
SETTLING, MEASURED = 200, 2000

m = dap.Machine(rng=0)
row, column = m.indices()
is_white = (row + column) % 2 == 0


def sweep(spins):
    chance = m.random()  # each processor uses its own number once
    for colour in (is_white, ~is_white):
        field = dap.shnc(spins) + dap.shsc(spins) + dap.shec(spins) + dap.shwc(spins)
        spins[colour & (chance < np.exp(-2 * BETA * (spins * field)))] = -spins


def measure(spins, bonds):
    sweep(spins)
    bonds += spins * (dap.shnc(spins) + dap.shec(spins))


spins, bonds = m.mat(1).astype(np.int8), m.mat(0)
dap.repeat(sweep, spins, times=SETTLING)
dap.repeat(measure, spins, bonds, times=MEASURED)
energy = -dap.sum(bonds) / (MEASURED * m.processors)
rate = (SETTLING + MEASURED) * m.processors / m.seconds
print(f"an energy of {energy:.4f} a spin, at {rate:,.0f} updates a second of DAP time")

k = 2 * np.sinh(2 * BETA) / np.cosh(2 * BETA) ** 2
exact = -(1 + 2 / np.pi * (2 * np.tanh(2 * BETA) ** 2 - 1) * ellipk(k**2)) / np.tanh(2 * BETA)
np.testing.assert_allclose(energy, exact, atol=0.005)
