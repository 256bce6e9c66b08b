"""Start-point selection: the points that have no lower point within a given distance."""

from __future__ import annotations

from typing import Any

from .. import backends
from ..backends import Array
from ..checks import real_array, real_number


def start_points(x: Any, f: Any, r: float, *, backend: str = "auto") -> Array:
    """True where no point within Euclidean distance `r` (inclusive) has a strictly lower `f`.

    `x` is (N, n) and `f` is (N,). A NaN in `f` is worse than any value, and never a start.
    Distances are compared as squares, summed in float64 in the order of the coordinates.
    The answer comes back where `x` is, on the host or on the device.
    """
    backend = backends.resolve_for(backend, x)
    home, xp = backends.library_of(x), backends.library(backend)
    x = real_array("x", x, xp)
    f = real_array("f", f, xp)
    r = real_number("r", r)
    if x.ndim != 2 or x.shape[1] == 0:
        raise ValueError(f"x must have shape (N, n) with n at least 1, not {x.shape}")
    if f.shape != x.shape[:1]:
        raise ValueError(f"f must have shape ({len(x)},), one value for each point, not {f.shape}")
    if r < 0:
        raise ValueError(f"r must not be negative, but it is {r}")
    if len(x) == 0:
        return home.zeros(0, bool)
    if not xp.isfinite(x).all():
        raise ValueError("x must be finite, but it holds NaN or infinity")
    return backends.move(backends.version_of("spiral", backend).start_points(x, f, r), home)
