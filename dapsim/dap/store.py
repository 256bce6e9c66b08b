"""Each processor's store, counted in bit planes."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator


class StoreFull(MemoryError):
    """A value does not fit in what is left of each processor's store."""


class Store:
    __slots__ = ("_limit", "peak", "used")

    def __init__(self, limit: int | None) -> None:
        self._limit = limit or math.inf
        self.used = 0
        self.peak = 0

    def fits(self, bits: int) -> bool:
        return self.used + bits <= self._limit

    def claim(self, bits: int, what: object) -> None:
        used = self.used + bits
        if used > self.peak:
            if used > self._limit:
                raise StoreFull(
                    f"the store is full: {what} needs {bits} bits in each processor, and "
                    f"{self._limit - self.used} of {self._limit} are left. "
                    "dap.Machine(store_bits=None) lifts the limit"
                )
            self.peak = used
        self.used = used

    def release(self, bits: int) -> None:
        self.used -= bits

    def borrow(self, bits: int, what: object) -> None:
        """Claim some bits and give them back."""
        self.claim(bits, what)
        self.used -= bits

    def forget_peak(self) -> None:
        self.peak = self.used

    @contextlib.contextmanager
    def own_peak(self) -> Iterator[None]:
        """Inside, `peak` leaves out what went before."""
        before = self.peak
        self.forget_peak()
        try:
            yield
        finally:
            self.peak = max(self.peak, before)
