"""The Fourier transform of 4096 points, one in each processor, checked against NumPy.

The grid is one long vector. In each of 12 stages a processor meets the one whose index differs from
its own in a single bit: the lower keeps their sum, and the upper their difference, turned by a root
of unity. The result stands in the order of reversed bits.
"""

import numpy as np

from dapsim import dap

m = dap.Machine(real=64)
N = m.processors
BITS = N.bit_length() - 1


def butterfly(a, is_upper, half):
    return dap.merge(dap.shrc(a, half) - a, a + dap.shlc(a, half), is_upper)


@dap.fuse
def transform(real, imaginary):
    row, column = m.indices()
    index = column * m.shape[0] + row
    for half in (N >> stage for stage in range(1, BITS + 1)):
        is_upper = index & half != 0
        x, y = butterfly(real, is_upper, half), butterfly(imaginary, is_upper, half)
        angle = dap.merge((index & (half - 1)) * (-np.pi / half), 0.0, is_upper)
        cosine, sine = np.cos(angle), np.sin(angle)
        real, imaginary = x * cosine - y * sine, x * sine + y * cosine
    return real, imaginary


signal = np.random.default_rng(0).normal(size=(N, 2)) @ [1, 1j]
grid = signal.reshape(m.shape, order="F")
real, imaginary = transform(m.matrix(grid.real), m.matrix(grid.imag))
print(f"{N} points in {1000 * m.seconds:.0f} ms of DAP time")

found = (np.asarray(real) + 1j * np.asarray(imaginary)).ravel(order="F")
reversed_bits = [int(f"{k:0{BITS}b}"[::-1], 2) for k in range(N)]
np.testing.assert_allclose(found[reversed_bits], np.fft.fft(signal), atol=1e-9)
