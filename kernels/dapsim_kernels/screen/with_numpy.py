"""One pass over memory for each step: the oracle of the other two."""

from __future__ import annotations

import numpy as np

from ..backends import Array


def screen(f: Array, half_widths: Array, lipschitz: Array, level: float) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        bounds = f - lipschitz * half_widths.max(axis=1)
    kept = np.flatnonzero((bounds < level) | np.isnan(bounds))
    return kept, bounds[kept]
