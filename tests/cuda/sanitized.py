"""A program for a sanitizer: each CUDA kernel once, perhaps with some of its text changed."""

import sys

import numpy as np

from dapsim import dap
from dapsim_kernels import cuda, self_check

from . import stand_in

if __name__ == "__main__":
    sys.modules["cupy"], original = stand_in.cupy, cuda.source_of
    if sys.argv[1:]:
        cuda.source_of = lambda *args: original(*args).replace(*sys.argv[1:])
    self_check.compare_with_cpu()
    grid = np.arange(300).reshape(20, 15)
    a = dap.Machine(grid.shape, backend="cupy").matrix(grid)
    fused = dap.fuse(lambda a: (dap.sum(dap.shnc(a) % 3 == 0), dap.sum(a * 1.0), dap.maxv(a)))
    assert fused(a) == (100, grid.sum(), 299)
