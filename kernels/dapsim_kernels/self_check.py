"""A quick test of the GPU, which "auto" must see pass before it uses one."""

from __future__ import annotations

import numpy as np

from . import backends, planes, screen, start_points


def compare_with_cpu() -> None:
    """Raise an error unless each kernel gives NumPy's answer."""
    rng = np.random.default_rng(0)
    x, f = rng.random((300, 2)), rng.random(300)
    xp, answers = backends.library("cupy"), []
    for backend in ("numpy", "cupy"):
        on_device = backend == "cupy"
        plane = planes.elementwise("exp", [xp.array(f)], backend) if on_device else np.exp(f)
        kept, bounds = screen(f, x, 0.5, 0.2, 0.01, backend=backend)
        answers.append(
            [start_points(x, f, 0.1, backend=backend), kept, bounds, backends.to_host(plane)]
        )
    for name, ours, theirs in zip(("spiral", "screen", "screen", "planes"), *answers):
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-12, atol=0):
            raise RuntimeError(f"its {name} kernel disagrees with NumPy")
