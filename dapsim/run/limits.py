"""Why a run ends, and the sizes that are refused before it starts."""

from __future__ import annotations

import enum
import os

MOST_VARIABLES = 10_000


class Status(enum.IntEnum):
    CONVERGED = 0
    MAXFEV = 1
    MAXTIME = 2
    CALLBACK = 3
    OWN_LIMIT = 4  # of the method: iterations, progress or memory
    NO_FINITE_VALUE = 5
    UNBOUNDED = 6


class Stop(Exception):
    """Ends a method from wherever it is. The driver turns it into a result."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def memory_limit() -> int:
    """Half of this computer's memory, in bytes."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    except (AttributeError, ValueError, OSError):
        return 4 * 2**30


def require_memory(size: float, what: str) -> None:
    if size > memory_limit():
        raise ValueError(
            f"{what} would need {size / 2**30:,.1f} GiB. The limit is "
            f"{memory_limit() / 2**30:,.1f} GiB, half of this computer's memory"
        )
