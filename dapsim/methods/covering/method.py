"""Non-uniform coverings, after Evtushenko, Malkova and Stanevichyus: a minimum with a proof.

A box is covered once a lower bound on it reaches the record less ε. The bounds come from the
user's Lipschitz constant, or from the traced graph by interval arithmetic. With neither, the
constant is guessed and raised by steps, which finds good points and proves nothing.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dapsim_kernels import choice

from ...graph.bounds import enclosure
from ...graph.separable import parts_of
from ...run import options
from ...run.box import whole_marks
from ...run.driver import Run
from ...run.limits import Status, Stop, memory_limit
from ..local.together import MOST_VARIABLES
from .cover import Cover, Covering, most_unproven
from .dispatcher import Dispatcher
from .feasible import lessen_the_violation
from .parts import Parts
from .rules import Findings, Rules

PLANE = 4096
SHARED_BATCH = 256
# Reals. Rows that lie a power of two apart evict each other from the cache, at twice the time.
CACHE_LINE = 8
GPU_BATCH = 1 << 18  # boxes, which fill a GPU
GPU_CORNERS = 1 << 20  # coordinates of their corners, so that the memory cap holds many batches
MOST_SLOPES = 1 << 16  # of fun and the constraints in a batch, so that they stay in the cache
GUESSED = "the Lipschitz constant was guessed"
TOO_WIDE = "rounding, or a jump of fun, leaves the bounds of the smallest boxes too wide for eps"


@dataclass(frozen=True)
class Options:
    """The settings of `covering`.

    eps: how far below the answer a value may lie: 1e-6 for a traced function, and otherwise 0.01.
    lipschitz: L of (9), a bound on the gradient's 1-norm. A traced function needs none.
    gradient_lipschitz: M of the second minorant. It needs `lipschitz` and a gradient.
    select: which boxes are halved next: the "lowest", the "first" or the "last".
    batch: boxes halved at once. 1 is the paper's sequential algorithm.
    local_search: whether to descend from each new record.
    integrality: True for each variable that is an integer.
    q: with workers, the cycles between two reports to the dispatcher.
    max_memory: bytes for the pool of boxes.
    """

    eps: float | None = options.positive(None)
    lipschitz: float | None = options.positive(None, or_zero=True)
    gradient_lipschitz: float | None = options.positive(None, or_zero=True)
    select: str = options.one_of("lowest", "first", "last")
    batch: int | None = options.whole(None, most=1 << 22)
    local_search: bool = options.flag(True)
    integrality: Any = options.option(
        None, "True or False for each variable", lambda v: np.isin(v, (0, 1)).all()
    )
    q: int = options.whole(20)
    max_memory: float = options.positive(2.0**29)


def _cover(run: Run, options: Options, covering: Covering) -> None:
    backend = choice.resolve(run.backend, options.batch or PLANE)
    cap = min(options.max_memory, memory_limit(backend), memory_limit())

    def progress(size: int) -> None:
        run.extras["boxes"] = covering.findings.boxes
        run.iteration_done()
        if size > cap:
            message = f"the pool of boxes reached its memory cap, {cap:,.0f} bytes"
            raise Stop(Status.OWN_LIMIT, message)

    covering.cover(progress)


def _whole_box(run: Run, options: Options, rules: Rules, findings: Findings) -> Cover | Dispatcher:
    cover = Cover(run, rules, findings, int(run.rng.integers(2**63)))
    return Dispatcher(run, cover, options.q) if rules.is_shared else cover


def _best_suited(run: Run, options: Options, rules: Rules) -> Covering:
    # Simulated workers are there to study the dispatcher, so they get the whole box.
    may_be_cut = rules.lipschitz is None and not (run.is_watched or run.objective.constraints)
    if may_be_cut and run.objective.graph:
        parts = parts_of(run.objective.graph)
        if 0 < max(len(part.variables) for part in parts) < run.box.n:
            return Parts(run, rules, parts)
    return _whole_box(run, options, rules, Findings())


def _report(run: Run, covering: Covering, eps: float) -> None:
    findings = covering.findings
    bound = covering.bound
    run.settle_best()
    bound = min(bound, run.best_f)
    certified = math.isfinite(run.best_f) and run.best_f - bound <= eps
    certified = certified or (bound == math.inf and bool(run.objective.constraints))
    run.extras.update(lower_bound=bound, certified=certified, boxes=findings.boxes)
    if findings.doubt:
        run.remarks.append(f"Nothing is proven: {findings.doubt}")
    elif not certified and math.isfinite(run.best_f) and math.isfinite(bound):
        run.remarks.append(f"The minimum is proven to be at least {bound:.10g}")


def _prove(run: Run, options: Options, covering: Covering, eps: float) -> None:
    try:
        _cover(run, options, covering)
        if run.objective.constraints and run.best_f == math.inf:
            with contextlib.suppress(Stop):  # the proof is done, whatever becomes of this
                lessen_the_violation(run)
    finally:
        _report(run, covering, eps)


def covering(run: Run, options: Options) -> str:
    rules = _rules(run, options)
    rounded = np.rint(run.starts.T).clip(np.ceil(run.box.lower), np.floor(run.box.upper))
    run.starts = np.where(rules.is_whole, rounded, run.starts.T).T
    run.extras.update(lower_bound=-math.inf, certified=False, boxes=0)
    run.require(1, "the centre of the box")
    if rules.lipschitz is None and not run.objective.graph:
        return _raise_by_steps(run, options, rules)
    chosen = _best_suited(run, options, rules)
    try:
        _prove(run, options, chosen, rules.eps)
    except Stop as stop:
        # The boxes aim a little inside eps, so a budget can end when the proof is already good.
        if stop.status not in (Status.MAXFEV, Status.MAXTIME) or not run.extras["certified"]:
            raise
    if chosen.findings.doubt:
        raise Stop(Status.OWN_LIMIT, "the search has ended")
    if not run.extras["certified"]:
        raise Stop(Status.OWN_LIMIT, TOO_WIDE)
    if run.best_f == math.inf:
        raise Stop(Status.INFEASIBLE, f"the box is covered: it is proven that {_emptiness(run)}")
    source = "bounds derived from fun" if rules.lipschitz is None else "the constant given"
    value = "feasible value" if run.objective.constraints else "value"
    return f"the box is covered: by {source}, no {value} is more than eps = {rules.eps:g} lower"


def _emptiness(run: Run) -> str:
    """Boxes in which fun has no value were dropped too."""
    assert run.objective.graph
    values = enclosure(run.objective.graph, run.box.lower.tolist(), run.box.upper.tolist())
    if values.may_be_nan or values.high == math.inf:
        return "no point is feasible, among those where fun is finite"
    return "no point is feasible"


def _raise_by_steps(run: Run, options: Options, rules: Rules) -> str:
    """Section 5: cover the box with a small L, and then again and again with a larger one."""
    findings = Findings(doubt=GUESSED)
    width = run.box.width.max()
    lipschitz = 4 * rules.eps / width
    run.remarks.append(f"Nothing is proven: {GUESSED}")
    while lipschitz < 1e300:
        guessed = dataclasses.replace(rules, lipschitz=lipschitz)
        nfev = run.nfev
        boxes = findings.boxes
        _cover(run, options, _whole_box(run, options, guessed, findings))
        # Whole points are remembered, so a pass may cost nothing. Past this L, passes are alike.
        was_free = run.nfev == nfev and findings.boxes > boxes + 1
        is_spent = was_free and lipschitz > 4 * rules.eps + findings.steepest * width
        if findings.boxes >= most_unproven(run) or run.has_seen_every_point or is_spent:
            break
        lipschitz = max(2 * lipschitz, findings.steepest / 64)
    return f"the search has ended, with L raised by steps to {lipschitz:.4g}"


def _usual_batch(run: Run, options: Options) -> int:
    if run.pool.processors > 1:
        return SHARED_BATCH if run.objective.takes_batches else 1
    if run.objective.graph is None:
        return PLANE
    return (PLANE if options.lipschitz is None else 2 * PLANE) + CACHE_LINE


def _rules(run: Run, options: Options) -> Rules:
    box = run.box
    objective = run.objective
    if options.gradient_lipschitz is not None and not objective.has_gradient:
        raise ValueError("gradient_lipschitz needs the gradient: pass jac, or jit=True")
    if options.gradient_lipschitz is not None and options.lipschitz is None:
        raise ValueError("gradient_lipschitz refines the bound from lipschitz: pass that too")
    if box.n > MOST_VARIABLES:
        raise ValueError(f"covering takes at most {MOST_VARIABLES:,} variables, not {box.n:,}")
    marks = whole_marks(options.integrality, box.bounds)[box.free] | box.is_whole
    is_derived = options.lipschitz is None and objective.graph is not None
    if objective.constraints and not is_derived:
        raise ValueError(
            "covering takes constraints only if it can trace them and fun: pass jit=True and no "
            "lipschitz, or use the method auto"
        )
    is_shared = run.pool.processors > 1
    batch = options.batch or _usual_batch(run, options)
    if objective.constraints and not options.batch:
        batch = min(batch, 1 + MOST_SLOPES // (box.n * (1 + len(objective.constraints))))
    on_gpu = (
        objective.graph is not None
        and not (is_shared or box.has_whole or objective.constraints)
        and choice.resolve(run.backend, batch) == "cupy"
    )
    if on_gpu and not options.batch:
        batch = min(max(GPU_CORNERS // box.n, PLANE), GPU_BATCH)
    return Rules(
        options.eps or (1e-6 if is_derived else 0.01),
        options.lipschitz,
        options.gradient_lipschitz,
        tuple(marks.tolist()),
        options.select,
        batch,
        options.local_search,
        "cupy" if on_gpu else objective.backend,
        is_shared,
    )
