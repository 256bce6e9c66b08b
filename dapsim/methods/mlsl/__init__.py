"""Multi-level single linkage: every local minimizer, from a sample."""
