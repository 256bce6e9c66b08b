"""What more threads gain, and if that is little, whether the size, the hardware or we are why."""

from __future__ import annotations

import functools
import hashlib
import time
from dataclasses import dataclass

from dapsim_kernels import threads

from . import limits
from .cases import Call, Work
from .stopwatch import repeatedly

NEARLY = 0.8  # of a gain that was possible
ASKING_SECONDS = 0.03
HASHED = 1 << 18  # bytes
HAND_OVERS = 10  # a call that is shorter than so many is too short to share


@dataclass
class Scaling:
    size: int
    threads: int
    gain: float  # over one thread
    possible: float  # on this hardware, by its probes
    cores_busy: float  # near 1 if the kernel kept to one thread, or the others had no core
    held_back_by: str


@functools.cache
def hand_over_seconds() -> float:
    """To give another thread some work, and hear that it is done."""
    with threads.limited(2):
        part = threads.ALIGNMENT
        return repeatedly(lambda: threads.in_parts(max, 2 * part, part), "numba", 0.02).median


def free_share(count: int) -> float:
    """The share of so many cores that this process gets just now, if it asks for all of them."""
    data = bytes(HASHED)  # hashing releases the GIL

    def keep_busy(start: int, stop: int) -> None:
        until = time.perf_counter() + ASKING_SECONDS
        while time.perf_counter() < until:
            hashlib.sha256(data)

    began = time.process_time()
    with threads.limited(count):
        threads.in_parts(keep_busy, count * threads.ALIGNMENT, threads.ALIGNMENT)
    return (time.process_time() - began) / (count * ASKING_SECONDS)


def culprit(count: int, gain: float, possible: float, hand_overs: float, share: float) -> str:
    """A call on one thread took as long as these `hand_overs`. This `share` of cores was free."""
    if share < NEARLY:
        return "other programs"
    if gain >= NEARLY * count:
        return "nothing"
    if hand_overs < HAND_OVERS:
        return "the size"
    return "the hardware" if gain >= NEARLY * possible else "dapsim"


def scaling(call: Call, work: Work, size: int, counts: list[int], seconds: float) -> list[Scaling]:
    with threads.limited(1):
        alone, _, share_of_a_core = repeatedly(call, "numba", seconds)
    found = []
    for count in counts:
        with threads.limited(count):
            times = repeatedly(call, "numba", seconds)
            least = limits.limit(work, size, "numba").seconds
        # Two threads may share one core, or one path to memory.
        one, many = (limits.arithmetic("numba", work.dtype, k) for k in (1, count))
        possible = min(many / one, alone / least, count)
        gain = alone / times.median
        share = min(share_of_a_core, free_share(count))
        why = culprit(count, gain, possible, alone / hand_over_seconds(), share)
        found.append(Scaling(size, count, gain, possible, times.cores_busy, why))
    return found
