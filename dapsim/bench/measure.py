"""One kernel's benchmark: check each answer first, and keep one-off costs apart."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dapsim_kernels import backends, threads
from dapsim_kernels.backends import Array

from . import limits
from .cases import CASES, Arrays, Call, Case
from .scaling import Scaling, scaling
from .stopwatch import Times, once, repeatedly

BASELINE = "numpy"  # the back end whose rows are the baseline's
QUICK_SIZES = 3
SECONDS, QUICK_SECONDS = 1.0, 0.1  # for each timing


class Disagreement(RuntimeError):
    """A back end's answer is not the baseline's, so its time would mean nothing."""


@dataclass
class Timing:
    backend: str
    size: int
    seconds: float  # the median
    spread: float  # between the quartiles, in seconds
    transfer_seconds: float | None  # of the input, to the device
    per_second: float
    over_numpy: float  # the baseline's time, over this
    bandwidth_share: float  # of main memory's
    limit_seconds: float
    limit_set_by: str
    limit_share: float


@dataclass
class Benchmark:
    kernel: str
    what: str
    unit: str
    baseline: str
    missing: dict[str, str]
    timings: list[Timing] = field(default_factory=list)
    compile_seconds: dict[str, float] = field(default_factory=dict)  # or to load from the cache
    scaling: list[Scaling] = field(default_factory=list)
    thread_speed_ups: dict[int, float] = field(default_factory=dict)  # at the largest size
    overtakes: list[dict[str, Any]] = field(default_factory=list)


def available() -> list[str]:
    return [name for name in backends.NAMES if not backends.missing(name)]


def _on_host(answer: Sequence[Any]) -> Array:
    return np.concatenate([np.asarray(backends.to_host(part), float).ravel() for part in answer])


def _prepared(case: Case, inputs: Arrays, backend: str) -> tuple[Call, float | None]:
    """The call, and the time that its inputs took to reach a device."""
    if backend == BASELINE:
        return case.baseline(inputs), None
    xp = backends.library(backend)
    transfer, arrays = once(lambda: [xp.asarray(array) for array in inputs], backend)
    return case.kernel(arrays, backend), transfer if backend == "cupy" else None


def _timing(
    case: Case, size: int, backend: str, times: Times, baseline: float, transfer: float | None
) -> Timing:
    limit = limits.limit(case.work, size, backend)
    rate = size / times.median
    return Timing(
        backend=backend,
        size=size,
        seconds=times.median,
        spread=times.spread,
        transfer_seconds=transfer,
        per_second=rate,
        over_numpy=baseline / times.median,
        bandwidth_share=rate * case.work.moved / limits.peaks(backend)["bandwidth"],
        limit_seconds=limit.seconds,
        limit_set_by=limit.set_by,
        limit_share=limit.seconds / times.median,
    )


def _thread_counts(is_largest: bool) -> list[int]:
    """All the threads, and at the largest size each power of two below that."""
    most = threads.count()
    powers = [2**k for k in range(most.bit_length())] if is_largest else []
    return sorted({most, *powers} - {1})


def _at_size(result: Benchmark, size: int, is_largest: bool, seconds: float) -> None:
    case = CASES[result.kernel]
    inputs = case.inputs(np.random.default_rng(size), size)
    for backend in available():
        call, transfer = _prepared(case, inputs, backend)
        first, answer = once(call, backend)
        values = _on_host(answer)
        if backend == BASELINE:
            expected = values
        elif values.shape != expected.shape or not np.allclose(values, expected, case.tolerance, 0):
            raise Disagreement(
                f"{result.kernel} on {backend} disagrees with its baseline at size {size:,}"
            )
        times = repeatedly(call, backend, seconds)
        if backend == BASELINE:
            baseline = times.median
        else:
            result.compile_seconds.setdefault(backend, max(0.0, first - times.median))
        result.timings.append(_timing(case, size, backend, times, baseline, transfer))
        if backend == "numba" and (counts := _thread_counts(is_largest)):
            result.scaling += scaling(call, case.work, size, counts, seconds)


def measure(kernel: str, quick: bool, show: Callable[[str], None]) -> Benchmark:
    case = CASES[kernel]
    missing = {name: reason for name in backends.NAMES if (reason := backends.missing(name))}
    result = Benchmark(kernel, case.what, case.unit, case.baseline_is, missing)
    sizes = case.sizes[:QUICK_SIZES] if quick else case.sizes
    for size in sizes:
        show(f"{kernel}, {size:,} {case.unit}")
        _at_size(result, size, size == sizes[-1], QUICK_SECONDS if quick else SECONDS)
    largest = [each for each in result.scaling if each.size == sizes[-1]]
    result.thread_speed_ups = {1: 1.0} | {each.threads: each.gain for each in largest}
    result.overtakes = _overtakes(result.timings, sizes)
    return result


def _overtakes(timings: list[Timing], sizes: Sequence[int]) -> list[dict[str, Any]]:
    """For each pair, the least size measured from which the later back end is always the faster."""
    seconds = {(each.backend, each.size): each.seconds for each in timings}
    found = []
    for slower, faster in itertools.combinations(available(), 2):
        behind = [size for size in sizes if seconds[faster, size] >= seconds[slower, size]]
        ahead = [size for size in sizes if size > max(behind, default=0)]
        found.append(
            {"backend": faster, "overtakes": slower, "from_size": min(ahead, default=None)}
        )
    return found
