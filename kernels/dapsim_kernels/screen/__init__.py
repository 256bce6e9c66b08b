"""Minorant screening: the boxes that may still hold a value well below the record."""

from __future__ import annotations

from typing import Any

from .. import backends
from ..backends import Array
from ..checks import real_array, real_number


def screen(
    f: Any, half_widths: Any, lipschitz: Any, record: float, eps: float, *, backend: str = "auto"
) -> tuple[Array, Array]:
    """The indices of the boxes that are kept, in order, and their lower bounds.

    `f` holds the values at N centres, `half_widths` is (N, n), and `lipschitz` is a number or one
    for each box. A box's bound is `f - lipschitz * max(half_widths)`, Evtushenko's (13). The box
    is kept if that is below `record - eps`, or is NaN. The answer comes back where `f` is.
    """
    backend = backends.resolve_for(backend, f)
    home, xp = backends.library_of(f), backends.library(backend)
    f = real_array("f", f, xp)
    half_widths = real_array("half_widths", half_widths, xp)
    record = real_number("record", record)
    eps = real_number("eps", eps)
    if f.ndim != 1:
        raise ValueError(f"f must have shape (N,), not {f.shape}")
    if half_widths.ndim != 2 or len(half_widths) != len(f) or half_widths.shape[1] == 0:
        raise ValueError(f"half_widths must have shape ({len(f)}, n), not {half_widths.shape}")
    if not backends.on_device(lipschitz):
        lipschitz = real_array("lipschitz", lipschitz, backends.library("numpy"))
    if lipschitz.shape not in ((), f.shape):
        raise ValueError(
            f"lipschitz must be a number or have shape {f.shape}, not {lipschitz.shape}"
        )
    if eps < 0 or (lipschitz < 0).any():
        raise ValueError(f"{'eps' if eps < 0 else 'lipschitz'} must not be negative")
    if len(f) == 0:
        return home.zeros(0, "int64"), home.zeros(0)
    constants = real_array("lipschitz", lipschitz, xp).astype("float64", copy=False).reshape(-1)
    kept, bounds = backends.version_of("screen", backend).screen(
        f, half_widths, constants, record - eps
    )
    return backends.move(kept, home), backends.move(bounds, home)
