"""Figures 3 to 6 of Evtushenko and others: 25 Morse atoms, covered by p processors.

As written, the experiment ends with its first box. The box's centre stacks all the atoms on one
point, where the energy is some 10⁵, and L = 26.3 lets the bound (13) lie only 47 below that. So it
is also run with each atom's range measured from that atom's place in the starting structure.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..problems.morse import traceable_energy
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import Report, rounded, shown
from .tolerances import Known, at_least, at_most, between, exactly, factor, within

ATOMS = 25
RHO = 3.0
LIPSCHITZ = 26.3
EPS = 0.1
PROCESSORS = (4, 10, 20, 40, 100)
CYCLES = (5, 10, 20, 40, 80)  # Q
USUAL_PROCESSORS = 20  # unless the run is full, only this p has every Q,
USUAL_CYCLES = (10,)  # and the others have these
BATCH = 5  # boxes halved in one step; one at a time takes Python several times as long
MESSAGE = 1.0  # evaluations' worth of the dispatcher's time; assumed
MOST_EVALUATIONS = 10**6
THEIR_BOXES = 200_000  # exceeded at p = 100

# The paper's starting structure is not printed. This is a local minimum, a little above the lowest.
START = np.ravel([
    *((-0.37, -1.00, -1.36), (-1.63, 0.18, 0.11), (-0.26, -0.07, 0.01), (0.12, 0.74, -1.11)),
    *((-0.10, -1.38, -0.50), (-1.35, 0.41, -0.76), (-0.99, -0.34, -1.19), (-1.05, -0.31, -0.29)),
    *((-0.01, -0.44, 0.76), (0.55, 0.14, 0.26), (-0.06, -0.13, -1.40), (0.34, 0.06, -0.62)),
    *((-0.23, 0.50, 0.68), (-0.50, 0.24, -0.69), (-0.30, -0.55, -0.63), (1.05, -0.35, -0.36)),
    *((-0.84, 0.60, 0.03), (-0.73, 0.50, -1.49), (-0.57, -0.91, 0.16), (0.47, -0.77, -0.98)),
    *((-1.00, -1.10, -0.64), (0.32, -0.73, -0.03), (-0.68, 1.09, -0.71), (-0.91, -0.17, 0.59)),
    (0.04, 0.78, -0.18),
])  # fmt: skip


class Covering(NamedTuple):
    time: float
    boxes: int
    evaluations: int
    energy: float


Runs = Mapping[tuple[int, int], Covering]  # by p and Q


def _displaced(displacements: np.ndarray) -> np.ndarray:
    return traceable_energy(RHO, (displacements.T + START).T)


CLUSTER = problems.get("morse", atoms=ATOMS, rho=RHO)
# This one is traced, since only then do its orders go to a processor whole, as in the paper.
DISPLACED = problems.Problem("morse", _displaced, CLUSTER.bounds, CLUSTER.minimum)


def cover(as_written: bool, processors: int, q: int, seed: int) -> Covering:
    result = minimize(
        CLUSTER if as_written else DISPLACED,
        x0=START if as_written else np.zeros_like(START),
        method="covering",
        rng=seed,
        workers=Simulated(processors, 1, MESSAGE),
        maxfev=MOST_EVALUATIONS,
        options={
            "lipschitz": LIPSCHITZ,
            "eps": EPS,
            "select": "lowest",
            "local_search": True,
            "batch": BATCH,
            "q": q // BATCH,
        },
    )
    return Covering(result.simulated_time, result.boxes, result.nfev, result.fun)


def dispatcher(report: Report, experiments: Experiments) -> None:
    as_written(report, experiments)
    shared = CYCLES if experiments.full else USUAL_CYCLES
    cases = {
        (p, q): (False, p, q, experiments.seed)
        for p in reversed(PROCESSORS)
        for q in (CYCLES if p == USUAL_PROCESSORS else shared)
    }
    runs = experiments.run("the dispatcher", cover, cases)
    best = {p: min((runs[p, q] for q in shared), key=lambda run: run.time) for p in PROCESSORS}
    _claims(report, runs, best)
    _curves(report, runs, best)


def as_written(report: Report, experiments: Experiments) -> None:
    table = report.table(
        "Figure 6: the experiment as written",
        f"{ATOMS} atoms in the paper's box, with ε = {EPS}, L = {LIPSCHITZ} and local searches, "
        "from a starting structure. The paper gives a bound on the count.",
    )
    at_once = Known(
        "The box's centre stacks all the atoms on one point. Its energy is so high that, with the "
        "paper's L, the first box is covered at once, for any p and Q. The paper's program must "
        "have done something that it does not describe.",
        exactly(1),
    )
    boxes = cover(True, PROCESSORS[-1], 20, experiments.seed).boxes
    table.derived("p = 100", "boxes", THEIR_BOXES, boxes, at_least(THEIR_BOXES), at_once)


def _claims(report: Report, runs: Runs, best: Mapping[int, Covering]) -> None:
    table = report.table(
        "Figures 3 to 6: with the box centred on the starting structure",
        "This reading is ours. The ranges, ε, L and local searches are the paper's, but an atom's "
        "range is measured from its starting place. The clock is simulated: an evaluation takes 1, "
        f"and a message is assumed to take the dispatcher {MESSAGE:g}. The paper's speed-ups are "
        "round numbers in words, and are held to a factor of 1.5.",
    )
    p = USUAL_PROCESSORS
    q = min(CYCLES, key=lambda q: runs[p, q].time)
    small = "A message costs us little beside an order's work, so short orders are best."
    table.derived(f"p = {p}", "best Q", None, q, between(20, 40), Known(small, between(5, 10)))

    same_work = "We halve the same boxes at any p, so five times the processors gain at most five."
    for p, printed, known in ((10, 2, None), (20, 10, Known(same_work, between(2.5, 5)))):
        speed_up = rounded(best[4].time / best[p].time, 3)
        table.derived(f"p = {p}", "speed-up over p = 4", printed, speed_up, factor(1.5), known)

    gains = "Our time falls up to about 40 processors, and then stays level. It does not rise."
    for p, fewer, band in ((40, 20, between(1, 2)), (100, 40, between(1, 1.6))):
        gain = rounded(best[fewer].time / best[p].time, 3)
        case = f"p = {p} over {fewer}"
        table.derived(case, "speed-up", None, gain, at_most(1), Known(gains, band))

    smaller = Known(
        "The count depends on the starting structure, which is not printed; ours makes a job that "
        "takes seconds. The lowest energy is found early, so the count hardly changes with p.",
        between(4600, 7500),
    )
    table.derived("p = 100", "boxes", THEIR_BOXES, best[100].boxes, at_least(THEIR_BOXES), smaller)
    highest = rounded(max(run.energy for run in runs.values()), 9)
    table.derived("the worst run", "energy", CLUSTER.minimum, highest, within(EPS))


def _curves(report: Report, runs: Runs, best: Mapping[int, Covering]) -> None:
    cells = [
        [shown(value) for value in (p, q, run.time, run.boxes, run.evaluations)]
        for (p, q), run in sorted(runs.items())
    ]
    header = "p", "Q", "simulated time", "boxes", "evaluations"
    report.listing("Figures 3 to 6: the runs", header, cells)
    by_q = {f"p = {p}": {q: runs[p, q].time for q in CYCLES if (p, q) in runs} for p in PROCESSORS}
    labels = {"ylabel": "simulated time", "xscale": "log", "yscale": "log"}
    report.plot("Figure 3: time against Q", by_q, xlabel="Q", **labels)
    times = {p: run.time for p, run in best.items()}
    report.plot("Figure 4: time against p", {"measured": times}, xlabel="p", **labels)
    speed_ups = {p: times[4] / time for p, time in times.items()}
    lines = {"measured": speed_ups, "printed": {4: 1.0, 10: 2.0, 20: 10.0}}
    report.plot("Figure 5: speed-up over p = 4", lines, xlabel="p", ylabel="speed-up")
    boxes = {"measured": {p: float(run.boxes) for p, run in best.items()}}
    limits = 0, 1.1 * max(run.boxes for run in best.values())
    report.plot("Figure 6: boxes against p", boxes, xlabel="p", ylabel="boxes", ylim=limits)
