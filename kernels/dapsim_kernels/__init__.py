"""The hot paths of dapsim, each on NumPy, Numba and CuPy behind one checked entry point."""

from .spiral import start_points

__all__ = ["start_points"]
