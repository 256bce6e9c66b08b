"""Local searches in the unit cube, and the record of the minimizers that they find."""
