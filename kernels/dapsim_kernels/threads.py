"""Run a kernel that releases the GIL on several cores."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")

ALIGNMENT = 64  # a part starts on a whole vector, and on a cache line of its own
SHORT_ROUND = 0.05  # seconds; the next is then longer
GROWTH = 4

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def count() -> int:
    """How many threads a kernel may use: Numba's setting, unless `limited` says otherwise."""
    if limit := _limit.get():
        return limit
    numba = sys.modules.get("numba")
    if numba is None:
        return int(os.environ.get("NUMBA_NUM_THREADS") or _cores())
    # Asking would start Numba's own pool, so ask only if `set_num_threads` may have been called.
    if getattr(sys.modules.get("numba.np.ufunc.parallel"), "_is_initialized", False):
        return int(numba.get_num_threads())
    return int(numba.config.NUMBA_NUM_THREADS)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def limited(threads: int) -> Iterator[None]:
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="dapsim")


def start(work: Callable[[], None]) -> None:
    """Have another thread call `work`, when one is free."""
    _pool(os.getpid()).submit(work)


def in_parts(work: Callable[[int, int], T], size: int, grain: int) -> list[T]:
    """Call `work(start, stop)` on parts of `range(size)`, each worth at least `grain` elements."""
    parts = min(count(), size // grain) if size >= 2 * grain else 1
    if parts == 1:
        return [work(0, size)]
    edges = [size * k // parts // ALIGNMENT * ALIGNMENT for k in range(parts)]
    first, *rest = pairwise([*edges, size])
    others = [_pool(os.getpid()).submit(work, *part) for part in rest]
    try:
        mine = work(*first)
    finally:  # the threads write to the caller's arrays, so never leave before they do
        theirs = [other.result() for other in others]
    return [mine, *theirs]


def in_rounds(work: Callable[[int, int], None], size: int, grain: int) -> None:
    """As `in_parts`, for work that may take long. Ctrl-C is heard only between two rounds."""
    done = 0
    length = grain * count()

    def from_done(start: int, stop: int) -> None:
        work(done + start, done + stop)

    while done < size:
        length = min(length, size - done)
        began = time.perf_counter()
        in_parts(from_done, length, grain)
        done += length
        if time.perf_counter() - began < SHORT_ROUND:
            length *= GROWTH
