"""`auto` and `mlsl` for problems with constraints or whole variables.

Points are ranked by Deb's rules: a feasible one by its value, and before all others, which go by
their violation. Real variables descend by SciPy's SLSQP, and whole ones by steps between integers.

This folder may change between releases.
"""
