"""The seeds of a reproduction, and its cases run on all the cores."""

from __future__ import annotations

import contextlib
import signal
import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

MOST_PROCESSES = 8
ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")

Key = TypeVar("Key")
Result = TypeVar("Result")


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass
class Experiments:
    seed: int
    full: bool
    show: Callable[[str], None]

    def seeds(self, usual: int, full: int, *case: object) -> list[int]:
        """Each case has seeds of its own, so that the errors of a table's cells are independent."""
        stream = np.random.SeedSequence([self.seed, zlib.crc32(repr(case).encode())])
        seeds: list[int] = stream.generate_state(full if self.full else usual).tolist()
        return seeds

    def run(
        self, what: str, function: Callable[..., Result], cases: Mapping[Key, Sequence[object]]
    ) -> dict[Key, Result]:
        """`function(*arguments)` for the arguments of each case. Put the longest first."""
        self.show(what)
        results: dict[Key, Result] = {}
        with contextlib.closing(_as_they_end(function, cases)) as ends:
            for key, result in ends:
                results[key] = result
                self.show(f"{what}, {len(results)} of {len(cases)}")
        return {key: results[key] for key in cases}


def _as_they_end(
    function: Callable[..., Result], cases: Mapping[Key, Sequence[object]]
) -> Generator[tuple[Key, Result], None, None]:
    import loky

    processes = min(loky.cpu_count(), MOST_PROCESSES)
    if processes == 1:
        yield from ((key, function(*arguments)) for key, arguments in cases.items())
        return
    executor = loky.get_reusable_executor(
        processes, timeout=60, env=ONE_THREAD, initializer=_leave_ctrl_c_to_parent
    )
    try:
        keys = {executor.submit(function, *arguments): key for key, arguments in cases.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
