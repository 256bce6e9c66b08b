"""A program for a sanitizer: each CUDA kernel once, perhaps with some of its text changed."""

import sys

import numpy as np

from dapsim_kernels import cuda, fused, self_check
from dapsim_kernels.fused.program import LOGICAL, Step

from . import stand_in

if __name__ == "__main__":
    sys.modules["cupy"], original = stand_in.cupy, cuda.source_of
    if sys.argv[1:]:
        cuda.source_of = lambda *args: original(*args).replace(*sys.argv[1:])
    self_check.compare_with_cpu()
    mask = np.arange(700) % 7 == 0
    count = (Step("plane", (), LOGICAL, 0), Step("tally", (0,), LOGICAL, 0))
    assert fused.run(count, [stand_in.cupy.asarray(mask)], [], backend="cupy").tolist() == [100]
