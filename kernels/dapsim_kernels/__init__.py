"""The hot paths of dapsim, each on NumPy, Numba and CuPy behind one checked entry point."""

from .backends import BackendUnavailable
from .screen import screen
from .spiral import start_points

__all__ = ["BackendUnavailable", "screen", "start_points"]
