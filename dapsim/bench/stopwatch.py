"""Timing a call: warm it up, and wait for the device."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dapsim_kernels import backends

T = TypeVar("T")

FEWEST_CALLS, MOST_CALLS = 5, 200


class Times(NamedTuple):
    median: float
    spread: float  # between the quartiles
    cores_busy: float  # the processor's time, over the clock's


def once(call: Callable[[], T], backend: str) -> tuple[float, T]:
    began = time.perf_counter()
    answer = call()
    if backend == "cupy":
        backends.library(backend).cuda.Device().synchronize()
    return time.perf_counter() - began, answer


def repeatedly(call: Callable[[], object], backend: str, seconds: float) -> Times:
    """A few calls, and as many more as fit in the time."""
    once(call, backend)
    times: list[float] = []
    began = time.process_time()
    while len(times) < FEWEST_CALLS or (sum(times) < seconds and len(times) < MOST_CALLS):
        times.append(once(call, backend)[0])
    cores_busy = (time.process_time() - began) / sum(times)
    low, median, high = np.percentile(times, (25, 50, 75)).tolist()
    return Times(median, high - low, cores_busy)
