"""Kill runs at random moments, resume them, and check each against a side log of its real calls.

`python benchmarks/kills.py [KILLS]`. It needs `fork`, which spares each run its imports.
"""

import itertools
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from _shared import heading, table

import dapsim
from dapsim.methods.table import METHODS

BOX = [(-1, 2), (0, 3)]
MAXFEV = 600
KILLS_OF_A_RUN = 5
WORKERS = {"one": 1, "threads": 4, "processes": 2}
MIX = ["one", "one", "threads", "threads", "processes"]  # processes are slow to start
SIGNALS = [signal.SIGKILL, signal.SIGTERM, signal.SIGINT]
PAUSE = 0.002  # seconds of one call
PATIENCE = 120  # seconds, after which a run counts as hung
LATE_CALLS = 50  # that may end while a signal is on its way
WITNESSES = 3  # the stored points at which a resumed run asks the function


def rippled(x):
    return (x[0] - 0.3) ** 2 + (x[1] - 1.4) ** 2 + np.sin(5 * x[0]) * np.sin(4 * x[1])


def solve(method, fun, **call):
    options = {}
    if method.startswith("price"):
        options = {"machine": dapsim.dap.Machine((6, 5), None, 64), "tol": 0}
    return dapsim.minimize(fun, BOX, method=method, options=options, maxfev=MAXFEV, rng=0, **call)


class Trial:
    """One run, from its first start to its end."""

    def __init__(self, folder, method, workers):
        self.method = method
        self.workers = workers
        self.checkpoint = dapsim.Checkpoint(Path(folder, "run.db"))
        self.log = Path(folder, "calls")
        self.log.touch()
        self.stored = 0
        self.lost = []  # at each kill
        self.faults = []

    def calls(self):
        return self.log.stat().st_size

    def _solve(self):
        log = self.log

        def logged(x):
            time.sleep(PAUSE)
            with log.open("a") as file:
                file.write(".")
            return rippled(x)

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        workers = WORKERS[self.workers]
        workers = ThreadPoolExecutor(workers) if self.workers == "threads" else workers
        solve(self.method, logged, workers=workers, checkpoint=self.checkpoint)

    def kill(self, after, sign):
        """Start the run, and signal it after so many calls. False if it ends first."""
        calls, stored = self.calls(), self.stored
        witnesses = WITNESSES if stored else 0
        process = multiprocessing.get_context("fork").Process(target=self._solve)
        process.start()
        deadline = time.monotonic() + PATIENCE
        while process.is_alive() and self.calls() < calls + after and time.monotonic() < deadline:
            time.sleep(random.uniform(0, PAUSE))
        if process.is_alive():
            os.kill(process.pid, sign)
        calls_at_signal = self.calls()
        process.join(PATIENCE)
        if self.calls() > calls_at_signal + LATE_CALLS:
            self.faults.append(f"it went on after {sign.name}")
        if time.monotonic() > deadline:
            self.faults.append("it hung")
            process.kill()
        if process.exitcode not in (0, -sign) and sign != signal.SIGINT:
            self.faults.append("it raised")
        time.sleep(20 * PAUSE)  # for the calls of its workers to end

        self.stored = len(self.checkpoint.evaluations()[1]) if self.checkpoint.path.exists() else 0
        lost = max(0, self.calls() - calls - witnesses - (self.stored - stored))
        if self.stored < stored or lost > WORKERS[self.workers]:
            self.faults.append(f"{lost} calls were lost")
        if process.exitcode:
            self.lost.append(lost)
        return bool(process.exitcode)

    def finish(self):
        result = solve(self.method, rippled, checkpoint=self.checkpoint)
        values = self.checkpoint.evaluations()[1]
        if not result.fun == rippled(result.x) == values.min():
            self.faults.append("fun is not the lowest value, or not the value at x")
        if not result.nfev == len(values) <= MAXFEV:
            self.faults.append("nfev is not the number of stored calls")
        if METHODS[self.method].synchronous or self.workers == "one":
            unbroken = solve(self.method, rippled)
            if (result.fun, result.nfev) != (unbroken.fun, unbroken.nfev):
                self.faults.append("the result is not that of an unbroken run")


def main(kills=300):
    heading("Runs killed by SIGKILL, SIGTERM and SIGINT")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as threads:
        for method in METHODS:  # so that the forks have all imported and compiled
            solve(method, rippled, workers=threads, checkpoint=Path(folder, method))
    cases = list(itertools.product(METHODS, MIX))
    random.shuffle(cases)
    lost, runs, faulty = {workers: [] for workers in WORKERS}, Counter(), Counter()
    for method, workers in itertools.cycle(cases):
        if (left := kills - sum(map(len, lost.values()))) <= 0:
            break
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(folder, method, workers)
            for _ in range(min(KILLS_OF_A_RUN, left)):
                after = random.randint(1, 3 * MAXFEV // (2 * KILLS_OF_A_RUN))
                if not trial.kill(after, random.choice(SIGNALS)):
                    break
            trial.finish()
        for fault in trial.faults:
            print(f"{method} on {workers}: {fault}", flush=True)
        lost[workers] += trial.lost
        runs[workers] += 1
        faulty[workers] += bool(trial.faults)
    rows = [
        (name, WORKERS[name], runs[name], len(each), max(each, default=0), faulty[name])
        for name, each in lost.items()
    ]
    table(["", "workers", "runs", "kills", "most calls lost at a kill", "runs with a fault"], rows)
    return int(faulty.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
