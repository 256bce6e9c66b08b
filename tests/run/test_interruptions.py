"""Method × kind of function × workers × interruption, against a side log of the real calls.

By default, a part of the product that has every pair of choices. DAPSIM_EVERY_CASE=1 runs it all.
"""

import contextlib
import itertools
import os
import random
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import dapsim
from tests.methods.calls import METHODS, minimize, rippled
from tests.run.logged import KINDS, WITNESSES, Fault, Logged, truth

P = 3
MAXFEV = 420
WORKERS = ["one", "threads", "executor", "simulated"]
INTERRUPTIONS = ["none", "maxfev", "maxtime", "callback", "exception", "ctrl-c"]


def with_every_pair(cases):
    if os.environ.get("DAPSIM_EVERY_CASE"):
        return cases
    pairs = {case: set(itertools.combinations(case, 2)) for case in cases}
    cases = random.Random(0).sample(cases, len(cases))
    missing, chosen = set().union(*pairs.values()), []
    while missing:
        chosen.append(max(cases, key=lambda case: len(pairs[case] & missing)))
        missing -= pairs[chosen[-1]]
    return sorted(chosen)


CASES = with_every_pair(list(itertools.product(METHODS, KINDS, WORKERS, INTERRUPTIONS)))


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(P, get_context("spawn")) as executor:
        list(executor.map(truth, np.ones((10 * P, 2))))
        yield executor


@contextlib.contextmanager
def hired(workers, request):
    if workers == "threads":
        with ThreadPoolExecutor(P) as threads:
            yield threads
    elif workers == "executor":
        yield request.getfixturevalue("processes")
    else:
        yield {"one": 1, "own": 2, "simulated": dapsim.Simulated(P, lambda x, f: 2 + x[0])}[workers]


def points_of(rows):
    return Counter(row[:2].tobytes() for row in rows)


def assert_is_true(result, kind, stored):
    assert result.fun == np.fmin(stored[1], np.inf).min()
    if result.fun < np.inf:  # a run may be stopped before it has left the hole
        assert result.fun == pytest.approx(truth(result.x, kind), rel=1e-14)
    assert result.nfev == len(stored[1]) <= MAXFEV


def interrupt(method, fun, interruption, call):
    """The result, if the interruption leaves one."""
    if interruption in ("exception", "ctrl-c"):
        with pytest.raises(Fault if interruption == "exception" else KeyboardInterrupt):
            minimize(method, fun, **call)
        return None
    limit = {
        "maxfev": {"maxfev": 237},
        "maxtime": {"maxtime": 0.15},
        "callback": {"callback": lambda so_far: so_far.nfev > fun.after},
    }
    return minimize(method, fun, **call | limit.get(interruption, {}))


@pytest.mark.parametrize(
    ("method", "kind", "workers", "interruption"),
    [*CASES, ("auto", "plain", "own", "death"), ("mlsl", "gradient", "own", "death")],
)
def test_only_calls_in_flight_are_lost(method, kind, workers, interruption, tmp_path, request):
    fault = {"maxtime": "slow"}.get(interruption, interruption)
    fault = fault if fault in ("slow", "exception", "ctrl-c", "death") else None
    after = 205 if method == "mlsl" else 60  # among the local searches
    first = Logged(tmp_path / "first", kind, fault, after)
    second = Logged(tmp_path / "second", kind)
    checkpoint = dapsim.Checkpoint(tmp_path / "run.db")
    call = {"maxfev": MAXFEV, "checkpoint": checkpoint, **KINDS[kind]}

    with hired(workers, request) as call["workers"]:
        result = interrupt(method, first, interruption, call)
        stored = checkpoint.evaluations() if checkpoint.path.exists() else (np.empty((0, 2)), [])
        if result is not None and result.nfev:
            assert_is_true(result, kind, stored)
        resumed = minimize(method, second, **call)
    assert_is_true(resumed, kind, everything := checkpoint.evaluations())
    assert not [thread for thread in threading.enumerate() if thread.name == "dapsim task"]

    kept, made = points_of(stored[0]), points_of(first.calls)
    assert not kept - made
    may_lose = fault is not None and workers not in ("one", "simulated")
    in_flight = 2 * P * (MAXFEV // P if kind == "vectorized" else 1) if may_lose else 0
    assert (made - kept).total() <= in_flight
    assert len(second) <= len(everything[1]) - len(stored[1]) + WITNESSES


@pytest.mark.parametrize("interruption", ["maxfev", "maxtime", "callback"])
@pytest.mark.parametrize("method", METHODS)
def test_a_traced_function_resumes_too(method, interruption, tmp_path, request):
    """It makes no calls to log. The workers take turns among the cases."""
    workers = WORKERS[(list(METHODS).index(method) + len(interruption)) % len(WORKERS)]
    limit = {"maxfev": 237, "maxtime": 0.005, "callback": lambda so_far: True}[interruption]
    call = {"form": "compiled", "maxfev": MAXFEV, "checkpoint": tmp_path / "run.db"}
    with hired(workers, request) as call["workers"]:
        first = minimize(method, rippled, **call | {interruption: limit})
        resumed = minimize(method, rippled, **call)
    assert first.fun == rippled(first.x) or not first.nfev
    assert resumed.fun == rippled(resumed.x) <= first.fun + 1e-14
    assert resumed.nfev <= MAXFEV
