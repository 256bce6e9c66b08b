"""The most that this hardware could do, by its bandwidth and by its arithmetic."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

from dapsim_kernels import backends, threads
from dapsim_kernels.probes import Probe

from .cases import Work
from .stopwatch import once

MAIN_MEMORY = 1 << 27  # bytes, more than most caches hold
PROBE_SECONDS = 0.005  # at least, beside which waking a thread or a launch takes no time
TRIES = 4
MOST_GROWTH = 100  # of the rounds of a probe that was too short


class Limit(NamedTuple):
    seconds: float
    set_by: str  # "memory" or "flops"


def _best_rate(probe: Probe, backend: str) -> float:
    """By the quickest of a few tries, since another program may take the core at any moment."""
    run = probe.run
    rounds = 1
    run(1)  # it may have to be compiled
    while True:
        seconds = min(once(functools.partial(run, rounds), backend)[0] for _ in range(TRIES))
        if seconds >= PROBE_SECONDS:
            return rounds * probe.work / seconds
        rounds = math.ceil(rounds * min(2 * PROBE_SECONDS / seconds, MOST_GROWTH))


@functools.cache
def bandwidth(backend: str, size: int, thread_count: int) -> float:
    """Bytes a second, in an array of this size, and so in whichever cache holds it."""
    with threads.limited(thread_count):
        probes = backends.version_of("probes", backend).memory(size)
    return max(_best_rate(probe, backend) for probe in probes)


@functools.cache
def arithmetic(backend: str, dtype: str, thread_count: int) -> float:
    """Additions and multiplications a second. They are not fused, since NumPy's are not."""
    with threads.limited(thread_count):
        return _best_rate(backends.version_of("probes", backend).arithmetic(dtype), backend)


def hardware_of(backend: str) -> tuple[str, int]:
    """The probes for a back end, and their threads. NumPy is held to what the whole CPU can do."""
    return ("cupy", 1) if backend == "cupy" else ("numba", threads.count())


def limit(work: Work, items: int, backend: str) -> Limit:
    """The least time for so many items: that of their bytes or of their operations."""
    probes, count = hardware_of(backend)
    held = min(items * work.held, MAIN_MEMORY)
    by_memory = items * work.moved / max(bandwidth(probes, held, k) for k in {1, count})
    by_flops = items * work.operations / max(arithmetic(probes, work.dtype, k) for k in {1, count})
    return max(Limit(by_memory, "memory"), Limit(by_flops, "flops"))


def peaks(backend: str) -> dict[str, float]:
    """Bytes a second from main memory, and operations a second in each precision."""
    probes, count = hardware_of(backend)
    flops = {dtype: arithmetic(probes, dtype, count) for dtype in ("float32", "float64")}
    return {"bandwidth": bandwidth(probes, MAIN_MEMORY, count), **flops}
