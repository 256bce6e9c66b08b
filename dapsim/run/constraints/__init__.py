"""Constraints besides the box: SciPy's forms of them, and whether a point meets them."""
