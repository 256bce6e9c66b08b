"""Test functions, each with its box and its known minima."""

from .catalogue import get, names
from .problem import Problem

__all__ = ["Problem", "get", "names"]
