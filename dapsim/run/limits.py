"""Why a run ends, and the sizes that are refused before it starts."""

from __future__ import annotations

import contextlib
import enum
import functools
import math
import os
import sys
from pathlib import Path

from dapsim_kernels import backends

MOST_VARIABLES = 10_000


class Status(enum.IntEnum):
    CONVERGED = 0
    MAXFEV = 1
    MAXTIME = 2
    CALLBACK = 3
    OWN_LIMIT = 4  # of the method: iterations, progress or memory
    NO_FINITE_VALUE = 5
    UNBOUNDED = 6
    INFEASIBLE = 7


class Stop(Exception):
    """Ends a method from wherever it is. The driver turns it into a result."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


def memory_limit(backend: str = "numpy") -> int:
    """Half of the memory that this process may have, or on "cupy" of the GPU's, in bytes."""
    if backend == "cupy":
        return backends.device_memory() // 2
    return int(min(_physical_memory(), _address_space(), _cgroup_memory())) // 2


def _physical_memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 8 * 2**30


def _address_space() -> float:
    """By `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((each for each in limits if each != resource.RLIM_INFINITY), default=math.inf)


@functools.cache
def _cgroup_memory(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> float:
    """The lowest limit on this process's control group or one above it, as in a container."""
    files = []
    with contextlib.suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                if not controllers:  # version 2
                    files.append(root / level / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(root / "memory" / level / "memory.limit_in_bytes")
    limit = math.inf
    for file in files:
        with contextlib.suppress(OSError, ValueError):  # it is missing, or says "max"
            limit = min(limit, int(file.read_text()))
    return limit


def require_memory(size: float, what: str, backend: str = "numpy") -> None:
    limit = memory_limit(backend)
    if size > limit:
        whole = "the GPU's memory" if backend == "cupy" else "the memory that this process may have"
        raise ValueError(
            f"{what} would need {size / 2**30:,.1f} GiB. The limit is "
            f"{limit / 2**30:,.1f} GiB, half of {whole}"
        )
