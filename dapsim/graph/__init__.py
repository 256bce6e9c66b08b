"""A traced function, and what is derived from it."""
