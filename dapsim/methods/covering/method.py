"""Non-uniform coverings, after Evtushenko, Malkova and Stanevichyus: a minimum with a proof.

A box is covered once a lower bound on it reaches the record less ε. The bounds come from the
user's Lipschitz constant, or from the traced graph by interval arithmetic. With neither, the
constant is guessed and raised by steps, which finds good points and proves nothing.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dapsim_kernels import backends

from ...run import options
from ...run.driver import Run
from ...run.limits import Status, Stop, memory_limit
from ..local.together import MOST_VARIABLES
from .dispatcher import Dispatcher
from .worker import Findings, Rules, Worker

PLANE = 4096
GUESSED = "the Lipschitz constant was guessed"
EFFORT = 1000  # boxes for each variable, when nothing can be proven and there is no maxfev


@dataclass(frozen=True)
class Options:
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


class Covering:
    """One covering of the box, under one set of rules."""

    def __init__(self, run: Run, options: Options, rules: Rules, findings: Findings) -> None:
        self.run, self.options, self.findings = run, options, findings
        self.worker = Worker(run, rules, findings, int(run.rng.integers(2**63)))
        self.dispatcher = Dispatcher(run, self.worker, options.q)
        self.most_boxes = math.inf if run.maxfev < math.inf else EFFORT * run.box.n

    def goes_on(self, size: int) -> bool:
        run = self.run
        run.extras["boxes"] = self.findings.boxes
        run.iteration_done()
        if size > (cap := min(self.options.max_memory, memory_limit())):
            raise Stop(
                Status.OWN_LIMIT, f"the pool of boxes reached its memory cap, {cap:,.0f} bytes"
            )
        return not self.findings.doubt or self.findings.boxes < self.most_boxes

    def cover(self) -> None:
        self.worker.begin()
        if self.worker.rules.is_shared:
            return self.dispatcher.cover(self.goes_on)
        while self.worker.pool:
            self.worker.cycle()
            if not self.goes_on(self.worker.pool.bytes):
                break

    def report(self) -> None:
        run, doubt = self.run, self.findings.doubt
        bound = min(self.dispatcher.lowest, self.findings.unsplit, self.worker.level)
        run.settle_best()
        bound = -math.inf if doubt else min(bound, run.best_f)
        certified = math.isfinite(run.best_f) and run.best_f - bound <= self.worker.rules.eps
        run.extras.update(lower_bound=bound, certified=certified, boxes=self.findings.boxes)
        if doubt:
            run.remarks.append(f"Nothing is proven: {doubt}")
        elif not certified and math.isfinite(run.best_f):
            run.remarks.append(f"The minimum is proven to be at least {bound:.10g}")


def covering(run: Run, options: Options) -> str:
    rules = _rules(run, options)
    if run.x0 is not None:
        box, whole = run.box, np.array(rules.is_whole)
        rounded = np.rint(run.x0).clip(np.ceil(box.lower), np.floor(box.upper))
        run.x0 = np.where(whole, rounded, run.x0)
    run.extras.update(lower_bound=-math.inf, certified=False, boxes=0)
    run.require(1, "the centre of the box")
    if rules.lipschitz is None and not run.objective.graph:
        return _raise_by_steps(run, options, rules)
    cover = Covering(run, options, rules, Findings())
    try:
        cover.cover()
    finally:
        cover.report()
    if cover.findings.doubt:
        raise Stop(Status.OWN_LIMIT, "the search has ended")
    if not run.extras["certified"]:
        raise Stop(
            Status.OWN_LIMIT, "rounding leaves the bounds of the smallest boxes too wide for eps"
        )
    source = "bounds derived from fun" if rules.lipschitz is None else "the constant given"
    return f"the box is covered: by {source}, no value is more than eps = {rules.eps:g} lower"


def _raise_by_steps(run: Run, options: Options, rules: Rules) -> str:
    """Section 5: cover the box with a small L, and then again and again with a larger one."""
    findings, lipschitz = Findings(doubt=GUESSED), 4 * rules.eps / run.box.width.max()
    run.remarks.append(f"Nothing is proven: {GUESSED}")
    while lipschitz < 1e300:
        cover = Covering(run, options, dataclasses.replace(rules, lipschitz=lipschitz), findings)
        cover.cover()
        if findings.boxes >= cover.most_boxes:
            break
        lipschitz = max(2 * lipschitz, findings.steepest / 64)
    return f"the search has ended, with L raised by steps to {lipschitz:.4g}"


def _rules(run: Run, options: Options) -> Rules:
    box, objective = run.box, run.objective
    if options.gradient_lipschitz is not None and not objective.has_gradient:
        raise ValueError("gradient_lipschitz needs the gradient: pass jac, or jit=True")
    if options.gradient_lipschitz is not None and options.lipschitz is None:
        raise ValueError("gradient_lipschitz refines the bound from lipschitz: pass that too")
    if box.n > MOST_VARIABLES:
        raise ValueError(f"covering takes at most {MOST_VARIABLES:,} variables, not {box.n:,}")
    marks = np.array(False if options.integrality is None else options.integrality, bool)
    if marks.shape not in ((), (1,), box.free.shape):
        raise ValueError(
            f"integrality must have one entry for each of the {len(box.free)} variables"
        )
    marks = np.broadcast_to(marks, box.free.shape)
    if (empty := marks & (np.ceil(box.bounds[:, 0]) > box.bounds[:, 1])).any():
        raise ValueError(f"variable {empty.argmax()} is an integer, but its bounds hold none")
    is_derived = options.lipschitz is None and objective.graph is not None
    is_shared = run.pool.processors > 1
    batch = options.batch or (PLANE if not is_shared else 256 if objective.takes_batches else 1)
    on_gpu = (
        objective.graph is not None
        and not is_shared
        and backends.resolve(run.backend, batch) == "cupy"
    )
    return Rules(
        options.eps or (1e-6 if is_derived else 0.01),
        options.lipschitz,
        options.gradient_lipschitz,
        tuple(marks[box.free].tolist()),
        options.select,
        batch,
        options.local_search,
        "cupy" if on_gpu else objective.backend,
        is_shared,
    )
