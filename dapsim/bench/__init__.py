"""The kernels timed on each back end, on whatever hardware is here."""
