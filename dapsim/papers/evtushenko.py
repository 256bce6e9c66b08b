"""Evtushenko, Malkova and Stanevichyus (2007): non-uniform coverings, in parallel."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..problems.dixon_szego import PROBLEMS
from ..run.simulated import Simulated
from .experiments import Experiments
from .report import EXACT, Figure, Report, Tolerance, factor, rounded, within

TITLE = "Evtushenko, Malkova and Stanevichyus (2007): non-uniform coverings"

EPS = 1e-6
CLUSTERS = {(80, 3): 3_000_000, (25, 6): 400_000, (25, 3): 400_000}  # the most evaluations
PROCESSORS, CYCLES = (4, 10, 20, 40, 100), (1, 5, 10, 20, 40, 80)
MESSAGE = 1.0  # evaluations' worth of the dispatcher's time

REMARKS = [
    "The certificates are not in the paper. Each box gets its own bound from the traced function, "
    "which section 2 allows, so no constant is given.",
    "The Morse energies are unproven, as the paper's are: its L is no Lipschitz constant of that "
    "function. The search stops when it reaches the lowest energy known, which is from the "
    "Cambridge Cluster Database (Doye and Wales).",
    "The dispatcher covers Shubert's function one box at a time on a simulated clock. An "
    f"evaluation takes 1, and each message is assumed to take the dispatcher {MESSAGE:g}.",
]
OTHER = (
    "The paper covered a Morse cluster on the MVS-15000. Both the function and the cost of a "
    "message are different here."
)
CHANCE = "The search is a heuristic, and with this seed its budget ended first."
ENDS = Tolerance("ends with the proof", lambda printed, time: time < np.inf)
PROOF = Tolerance(
    f"proven, within {EPS:g}", lambda known, bound: known - EPS - 1e-9 <= bound <= known
)


def solve(name: str, parameters: tuple[int, ...], seed: int) -> Any:
    if name != "morse":
        return minimize(problems.get(name), method="covering", rng=seed, options={"eps": EPS})
    problem: Any = problems.get(name, atoms=parameters[0], rho=parameters[1])
    return minimize(
        problem,
        method="covering",
        rng=seed,
        maxfev=CLUSTERS[parameters[0], parameters[1]],
        callback=lambda so_far: so_far.fun < problem.minimum + 1e-4,
        options={"batch": 16, "eps": 0.1},
    )


def dispatch(processors: int, q: int) -> tuple[float, int, bool]:
    problem, workers = problems.get("shubert"), Simulated(processors, 1, MESSAGE)
    options = {"batch": 1, "q": q, "local_search": False}
    result = minimize(problem, method="covering", workers=workers, rng=0, options=options)
    return result.simulated_time, result.boxes, result.certified


def reproduce(report: Report, experiments: Experiments) -> None:
    report.remarks += REMARKS
    clusters = [cluster for cluster in CLUSTERS if cluster[0] < 80 or experiments.full]
    cases: list[Any] = [("morse", cluster) for cluster in clusters]
    cases += [(problem.name, ()) for problem in PROBLEMS]
    results = experiments.run("certificates and clusters", solve, cases, experiments.seed)
    compare = report.table("Certificates")
    for problem in PROBLEMS:
        result = results[problem.name, ()]
        bound = result.lower_bound if result.certified else -np.inf
        quantity = f"lower bound ({result.boxes:,} boxes)"
        compare(problem.name, quantity, problem.minimum, bound, PROOF)
    compare = report.table("Section 5: Morse clusters")
    for atoms, rho in reversed(clusters):
        result, case = results["morse", (atoms, rho)], f"{atoms} atoms, ρ = {rho}"
        listed = problems.get("morse", atoms=atoms, rho=rho).minimum
        quantity = f"energy, unproven ({result.nfev:,} evaluations)"
        compare(case, quantity, listed, rounded(result.fun, 9), within(1e-4), known=CHANCE)
        compare(case, "certified", False, result.certified, EXACT)
    _dispatcher(report, experiments)
    atoms_at = results["morse", (25, 6)].x.reshape(-1, 3)
    report.figures += [
        Figure("Centres of the boxes that cover the camel back (L = 135, ε = 2)", _draw_covering),
        Figure("25 atoms at ρ = 6", lambda axes: _draw_cluster(axes, atoms_at), "3d"),
    ]


def _dispatcher(report: Report, experiments: Experiments) -> None:
    runs = experiments.run("the dispatcher", dispatch, [(p, q) for p in PROCESSORS for q in CYCLES])
    times = {p: {q: runs[p, q][0] for q in CYCLES} for p in PROCESSORS}
    best = {p: min(by_q.values()) for p, by_q in times.items()}
    compare = report.table("Figures 3 and 4")
    for (p, q), (time, boxes, certified) in runs.items():
        time_to_proof = time if certified else np.inf
        compare(f"p = {p}, Q = {q}", f"time ({boxes:,} boxes)", None, time_to_proof, ENDS)
    compare = report.table("Figures 3 to 5")
    for p in PROCESSORS[:3]:
        q = min(CYCLES, key=times[p].__getitem__)
        compare(f"p = {p}", "best Q", 30, q, within(10), known=OTHER)
    for p, printed in ((10, 2), (20, 10)):
        speed_up = rounded(best[4] / best[p], 3)
        compare(f"p = {p}", "speed-up over p = 4", printed, speed_up, factor(1.5), known=OTHER)
    lines = {f"p = {p}": by_q for p, by_q in times.items()}
    report.plot("Time against Q", lines, xlabel="Q", ylabel="simulated time", xscale="log")
    lines = {"at the best Q": best}
    report.plot("Time against processors", lines, xlabel="p", ylabel="simulated time", ylim=0)


def _draw_covering(axes: Any) -> None:
    camel, seen = problems.get("camel"), []

    def watched(x: np.ndarray) -> Any:
        seen.append(x)
        return camel(x)

    options = {"lipschitz": 135, "eps": 2, "local_search": False}
    minimize(watched, camel.bounds, method="covering", vectorized=True, options=options)
    centres = np.hstack(seen)
    axes.scatter(*centres, c=np.log(camel(centres) + 2), s=1, linewidths=0)
    axes.plot(*camel.minimizers.T, "r+")
    axes.set(aspect="equal", xlim=camel.bounds[0], ylim=camel.bounds[1])


def _draw_cluster(axes: Any, atoms: np.ndarray) -> None:
    for i, j in np.argwhere(np.triu(np.linalg.norm(atoms[:, None] - atoms, axis=2) < 1.2, 1)):
        axes.plot(*atoms[[i, j]].T, color="0.6", linewidth=1)
    axes.scatter(*atoms.T, s=120)
    axes.set_box_aspect(np.ptp(atoms, axis=0), zoom=1.3)
    axes.set_axis_off()
