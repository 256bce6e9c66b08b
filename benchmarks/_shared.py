"""What the benchmarks share: interleaved timing, and printing."""

import statistics
import time

from dapsim.cli.info import describe_hardware


def heading(title):
    print(f"\n## {title}\n\n{describe_hardware()}\n")


def median_seconds(calls, repeats=7):
    """Warm each call up, then time them in turn, so that a busy moment slows them all alike."""
    for call in calls.values():
        call()
    times = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            began = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - began)
    return {name: statistics.median(each) for name, each in times.items()}


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
