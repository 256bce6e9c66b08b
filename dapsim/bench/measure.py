"""Honest timings: check first, warm up, wait for the device, and keep one-off costs apart."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dapsim_kernels import backends, threads

from .cases import CASES, Call


class Disagreement(RuntimeError):
    """A back end's answer is not NumPy's, so its time would mean nothing."""


@dataclass
class Timing:
    backend: str
    size: int
    seconds: float  # the median
    spread: float  # between the quartiles, in seconds
    transfer_seconds: float | None  # of the input, to the device
    per_second: float
    over_numpy: float | None
    bandwidth_share: float


@dataclass
class Benchmark:
    kernel: str
    what: str
    unit: str
    missing: dict[str, str]
    timings: list[Timing] = field(default_factory=list)
    compile_seconds: dict[str, float] = field(default_factory=dict)  # or to load from the cache
    thread_speed_ups: dict[int, float] = field(default_factory=dict)
    overtakes: list[dict[str, Any]] = field(default_factory=list)


def available() -> list[str]:
    return [name for name in backends.NAMES if not backends.missing(name)]


def _timed(call: Call, backend: str) -> tuple[float, Any]:
    began = time.perf_counter()
    answer = call()
    if backend == "cupy":
        backends.library(backend).cuda.Device().synchronize()
    return time.perf_counter() - began, answer


def _quartiles(call: Call, backend: str, seconds: float) -> list[float]:
    """Of at least five calls, and as many more as fit in the time."""
    times = [_timed(call, backend)[0] for _ in range(6)][1:]
    times += [
        _timed(call, backend)[0] for _ in range(min(200, int(seconds / np.median(times)) - 5))
    ]
    return np.percentile(times, (25, 50, 75)).tolist()


def bandwidth(backend: str) -> float:
    """Bytes a second that the back end's threads, or its device, can read from memory."""
    array = backends.library(backend).ones(1 << 24, "int64")

    def read() -> Any:
        if backend != "numba":
            return array.max()
        return threads.in_parts(lambda a, b: array[a:b].max(), len(array), 1 << 20)

    return array.nbytes / _quartiles(read, backend, 0.1)[1]


def measure(
    kernel: str, quick: bool, bandwidths: dict[str, float], show: Callable[[str], None]
) -> Benchmark:
    case, seconds = CASES[kernel], 0.1 if quick else 1.0
    missing = {name: reason for name in backends.NAMES if (reason := backends.missing(name))}
    result = Benchmark(kernel, case.what, case.unit, missing)
    for size in case.sizes[: 3 if quick else None]:
        inputs, medians = case.inputs(np.random.default_rng(size), size), dict[str, float]()
        for backend in available():
            if backend == "numpy" and size > case.most_for_numpy:
                continue
            show(f"{kernel} on {backend}, {size:,} {case.unit}")
            xp = backends.library(backend)
            transfer, arrays = _timed(lambda: list(map(xp.asarray, inputs)), backend)  # noqa: B023
            call = case.prepare(arrays, backend)
            first, answer = _timed(call, backend)
            if not case.is_right(inputs, answer):
                raise Disagreement(f"{kernel} on {backend} disagrees with NumPy at size {size:,}")
            low, median, high = _quartiles(call, backend, seconds)
            medians[backend], rate = median, size / median
            if backend != "numpy":
                result.compile_seconds.setdefault(backend, max(0.0, first - median))
            over_numpy = medians["numpy"] / median if "numpy" in medians else None
            share = rate * case.bytes_each / bandwidths[backend]
            moved = transfer if backend == "cupy" else None
            result.timings.append(
                Timing(backend, size, median, high - low, moved, rate, over_numpy, share)
            )
    result.thread_speed_ups = _thread_speed_ups(case.prepare(inputs, "numba"), seconds)
    result.overtakes = _overtakes(result.timings)
    return result


def _thread_speed_ups(call: Call, seconds: float) -> dict[int, float]:
    most, medians = threads.count(), {}
    for count in sorted({most, *(2**k for k in range(most.bit_length()))}):
        with threads.limited(count):
            medians[count] = _quartiles(call, "numba", seconds)[1]
    return {count: medians[1] / median for count, median in medians.items()}


def _overtakes(timings: list[Timing]) -> list[dict[str, Any]]:
    """For each pair, the least size measured from which the later back end is always the faster."""
    seconds, found = {(each.backend, each.size): each.seconds for each in timings}, []
    for slower, faster in itertools.combinations(available(), 2):
        sizes = [size for name, size in seconds if name == slower and (faster, size) in seconds]
        behind = max(
            (size for size in sizes if seconds[faster, size] >= seconds[slower, size]), default=0
        )
        ahead = min((size for size in sizes if size > behind), default=None)
        found.append({"backend": faster, "overtakes": slower, "from_size": ahead})
    return found
