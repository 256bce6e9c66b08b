"""The seeds of a reproduction, and its cases run on all the cores."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterable
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np

MOST_PROCESSES = 8
ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass
class Experiments:
    seed: int
    full: bool
    show: Callable[[str], None]

    def seeds(self, usual: int, full: int) -> list[int]:
        count = full if self.full else usual
        return np.random.SeedSequence(self.seed).generate_state(count).tolist()

    def run(
        self, what: str, function: Callable[..., Any], cases: Iterable[Any], *shared: Any
    ) -> dict[Any, Any]:
        """`function(*case, *shared)` for each case, by case. Put the longest first."""
        import loky

        executor = loky.get_reusable_executor(
            min(loky.cpu_count(), MOST_PROCESSES),
            timeout=60,
            env=ONE_THREAD,
            initializer=_leave_ctrl_c_to_parent,
        )
        futures = {case: executor.submit(function, *case, *shared) for case in cases}
        try:
            self.show(what)
            for done, future in enumerate(as_completed(futures.values()), start=1):
                future.result()
                self.show(f"{what}, {done} of {len(futures)}")
        except BaseException:
            executor.shutdown(kill_workers=True)
            raise
        return {case: future.result() for case, future in futures.items()}
