"""Each processor's store, counted in bit planes."""

from __future__ import annotations


class StoreFull(MemoryError):
    """A value does not fit in what is left of each processor's store."""


class Store:
    def __init__(self, limit: int | None) -> None:
        self.limit, self.used, self.peak = limit, 0, 0

    def fits(self, bits: int) -> bool:
        return self.limit is None or self.used + bits <= self.limit

    def claim(self, bits: int, what: object) -> None:
        if self.limit is not None and self.used + bits > self.limit:
            raise StoreFull(
                f"the store is full: {what} needs {bits} bits in each processor, and "
                f"{self.limit - self.used} of {self.limit} are left. "
                "dap.Machine(store_bits=None) lifts the limit"
            )
        self.used += bits
        if self.used > self.peak:
            self.peak = self.used
