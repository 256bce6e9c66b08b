"""The connected components of a picture, checked against SciPy's labels.

Each lit pixel starts with a number of its own, and takes the highest beside it until none changes.
"""

import numpy as np
from scipy import ndimage

from dapsim import dap


def spread(labels, is_lit):
    across = np.maximum(dap.shep(labels), dap.shwp(labels))
    highest = np.maximum(across, np.maximum(dap.shnp(labels), dap.shsp(labels)))
    rises = is_lit & (highest > labels)
    labels[rises] = highest
    return dap.any(rises)


m = dap.Machine(rng=0)
is_lit = m.random() < 0.58  # just short of percolation, so the components are long and winding
row, column = m.indices()
own = (1 + row * m.shape[1] + column).astype(np.int16)
labels = dap.merge(own, 0, is_lit)
steps = dap.repeat(spread, labels, is_lit, times=m.processors)
components = dap.sum(labels == own)
print(f"{components} components in {steps} steps, {1000 * m.seconds:.1f} ms of DAP time")

theirs, count = ndimage.label(np.asarray(is_lit))
pairs = set(zip(np.asarray(labels).flat, theirs.flat))
assert components == count == len(pairs) - 1  # one pair is the background's
