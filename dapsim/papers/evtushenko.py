"""Evtushenko, Malkova and Stanevichyus (2007): non-uniform coverings, in parallel."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..problems.dixon_szego import PROBLEMS
from .evtushenko_dispatcher import dispatcher
from .experiments import Experiments
from .report import Figure, Report, rounded, shown
from .tolerances import Known, between, within

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from scipy.optimize import OptimizeResult

TITLE = "Evtushenko, Malkova and Stanevichyus (2007): non-uniform coverings"

CLUSTERS = {(80, 3): 0.01, (25, 6): 0.1, (25, 3): 0.1}  # ε, by atoms and ρ
MOST_EVALUATIONS = 3_000_000
SAME_ENERGY = 1e-4
EIGHTY_ATOMS = -690.578  # as printed, from the quicker of the paper's two computers
EIGHTY_UNFINISHED = -686.306  # from the slower
PROOF_EPS = 1e-6
LAST_DIGIT = 1e-12  # of a problem's known minimum


def search_cluster(atoms: int, rho: int, seed: int) -> OptimizeResult:
    """With no constant given, L is raised by steps, as in section 5."""
    problem = problems.get("morse", atoms=atoms, rho=rho)
    assert problem.minimum is not None
    target = problem.minimum + SAME_ENERGY
    return minimize(
        problem,
        method="covering",
        rng=seed,
        maxfev=MOST_EVALUATIONS,
        callback=lambda so_far: so_far.fun < target,
        options={"batch": 16, "eps": CLUSTERS[atoms, rho], "local_search": True},
    )


def certify(name: str, seed: int) -> OptimizeResult:
    return minimize(problems.get(name), method="covering", rng=seed, options={"eps": PROOF_EPS})


def reproduce(report: Report, experiments: Experiments) -> None:
    clusters(report, experiments)
    dispatcher(report, experiments)
    certificates(report, experiments)


def clusters(report: Report, experiments: Experiments) -> None:
    chosen = [cluster for cluster in CLUSTERS if cluster[0] < 80 or experiments.full]
    cases = {cluster: (*cluster, experiments.seed) for cluster in chosen}
    results = experiments.run("clusters", search_cluster, cases)
    table = report.table(
        "Section 5: Morse clusters",
        "The paper reaches the energies of the Cambridge Cluster Database (Doye and Wales), and "
        "our search stops when it does. They are unproven, as the paper's are: its L is no "
        "Lipschitz constant of this function.",
    )
    for atoms, rho in reversed(chosen):
        case = f"{atoms} atoms, ρ = {rho}"
        energy = rounded(results[atoms, rho].fun, 9)
        if atoms < 80:
            listed = problems.get("morse", atoms=atoms, rho=rho).minimum
            table.derived(case, "energy", listed, energy, within(SAME_ENERGY))
        else:
            reason = "The budget ended first, as it did on the slower of the paper's computers."
            known = Known(reason, between(EIGHTY_ATOMS, EIGHTY_UNFINISHED))
            table.printed(case, "energy", EIGHTY_ATOMS, energy, within(5e-4), known)
    atoms_at = results[25, 6].x.reshape(-1, 3)
    draw = functools.partial(_draw_cluster, atoms_at)
    report.figures.append(Figure("Figure 2: 25 atoms at ρ = 6", draw, "3d"))


def certificates(report: Report, experiments: Experiments) -> None:
    cases = {problem.name: (problem.name, experiments.seed) for problem in PROBLEMS}
    results = experiments.run("certificates", certify, cases)
    table = report.table(
        "Our own certificates",
        "These are not in the paper. Each box gets its own bound from the traced function, which "
        f"section 2 allows. The proven bound must be below the minimum by at most {PROOF_EPS:g}.",
    )
    for problem in PROBLEMS:
        result = results[problem.name]
        gap = problem.minimum - result.lower_bound if result.certified else math.inf
        tolerance = between(0, PROOF_EPS + LAST_DIGIT)
        table.own(problem.name, "minimum less its bound", None, rounded(gap, 7), tolerance)
    cells = [(name, shown(result.boxes)) for name, result in results.items()]
    report.listing("Boxes in each certificate", ("function", "boxes"), cells)
    title = "Centres of the boxes that cover the camel back (L = 135, ε = 2)"
    report.figures.append(Figure(title, _draw_covering))


def _draw_covering(axes: Axes) -> None:
    camel = problems.get("camel")
    seen = []

    def watched(x: np.ndarray) -> np.ndarray:
        seen.append(x)
        return camel(x)

    options = {"lipschitz": 135, "eps": 2, "local_search": False}
    minimize(watched, camel.bounds, method="covering", vectorized=True, options=options)
    centres = np.hstack(seen)
    axes.scatter(centres[0], centres[1], c=np.log(camel(centres) + 2), s=1, linewidths=0)
    axes.plot(*camel.minimizers.T, "r+")
    axes.set(aspect="equal", xlim=camel.bounds[0], ylim=camel.bounds[1])


def _draw_cluster(atoms: np.ndarray, axes: Any) -> None:
    for i, j in np.argwhere(np.triu(np.linalg.norm(atoms[:, None] - atoms, axis=2) < 1.2, 1)):
        axes.plot(*atoms[[i, j]].T, color="0.6", linewidth=1)
    axes.scatter(*atoms.T, s=120)
    axes.set_box_aspect(np.ptp(atoms, axis=0), zoom=1.3)
    axes.set_axis_off()
