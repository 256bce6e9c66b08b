"""One file for each algorithm, and `minimize` with its table of methods."""
