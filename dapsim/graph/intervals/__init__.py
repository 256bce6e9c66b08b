"""Interval arithmetic, rounded outward. If the ends are symbols, the result is one more graph."""

from .interval import Interval, as_interval, variable

__all__ = ["Interval", "as_interval", "variable"]
