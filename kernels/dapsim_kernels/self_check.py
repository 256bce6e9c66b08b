"""A quick test of the GPU, which "auto" must see pass before it uses one."""

from __future__ import annotations

import numpy as np

from . import backends, fused, screen, start_points
from .fused.program import REAL, Step

_EXPONENTIAL = (Step("plane", (), REAL, 0), Step("exp", (0,), REAL), Step("store", (1,), REAL, 0))


def compare_with_cpu() -> None:
    """Raise an error unless each kernel gives NumPy's answer."""
    rng = np.random.default_rng(0)
    x, f = rng.random((300, 2)), rng.random(300)
    answers = []
    for backend in ("numpy", "cupy"):
        plane = backends.library(backend).array(f)
        fused.run(_EXPONENTIAL, [plane], [], backend=backend)
        kept, bounds = screen(f, x, 0.5, 0.2, 0.01, backend=backend)
        answers.append(
            [start_points(x, f, 0.1, backend=backend), kept, bounds, backends.to_host(plane)]
        )
    for name, ours, theirs in zip(("spiral", "screen", "screen", "fused"), *answers):
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise RuntimeError(f"its {name} kernel disagrees with NumPy")
