"""When two values differ. A constant added to a function must hide no more than it rounds away."""

from __future__ import annotations

ROUNDING = 1e-14  # of a value: what some tens of operations lose


def beats(f: float, level: float) -> bool:
    """Whether a value is below a level by more than rounding."""
    return f < level - ROUNDING * min(abs(level), 1e300)
