"""Multi-level single linkage, after Byrd, Dert, Rinnooy Kan and Schnabel (Algorithm 2.1).

Each iteration adds to the sample, starts a local search from every point that has no lower one
within the critical distance, and asks the Bayesian rule whether to stop. Distances are measured in
the unit cube. Sampling and selection come in three forms, which select the same points: `Sample`
on the kernel, `Subregions` for Algorithm 3.1, and `OnDap`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dapsim_kernels import choice

from ...dap import Machine
from ...run import options
from ...run.driver import Run
from ...run.limits import Status, Stop, require_memory
from ...run.minimizers import critical_distance
from ...run.planes import machine_option, on_machine
from ..local.together import MOST_VARIABLES
from .on_dap import OnDap
from .sample import Sample, Subregions, sample_bytes
from .searches import Searches, ThoroughSearches
from .selection import select

FIRST_STEP = 0.2  # of a search, in critical distances
WIDEST_DISTANCE = 0.5  # of the cube, that a first step is reckoned from
ENOUGH_COVERED = 0.995  # of the box, by (2.3)
CHEAP_SAMPLE = 1000
LEAST_SAMPLE = 200
SAMPLE_PER_VARIABLE = 100


@dataclass(frozen=True)
class Options:
    """The settings of `mlsl`.

    samples: points added in each iteration.
    sigma: of the critical distance (2.1). Lower starts more searches.
    gamma: the share of the sample, lowest first, that is kept.
    regions, phi: the subregions of Algorithm 3.1, and the error allowed in their cut-off level.
    sampling: "uniform" or "sobol".
    lockstep: whether all searches advance together, in batches.
    maxiter: the limit, if the Bayesian rule does not stop it first.
    machine: a DAP to sample and select on.
    thorough: check the Bayesian rule by further searches, and finish those that end at a wall or
        at a point far smaller than the box. By default it does so if all the sample is kept.
    """

    samples: int | None = options.whole(None, least=2)
    sigma: float = options.positive(4.0)
    gamma: float = options.share(1.0)
    regions: int = options.whole(1, most=4096)
    phi: float = options.share(0.1)
    sampling: str = options.one_of("uniform", "sobol")
    lockstep: bool | None = options.flag(None)
    maxiter: int = options.whole(30)
    machine: Machine | None = machine_option()
    thorough: bool | None = options.flag(None)


def estimates(w: int, s: int) -> tuple[float, float]:
    """From w minimizers and s points: (2.2), how many there are, and (2.3), the share covered."""
    total = w * (s - 1) / (s - w - 2) if s > w + 2 else math.inf
    return total, (s - w - 1) * (s + w) / (s * (s - 1)) if s > w + 1 else 0.0


def iterate(run: Run, options: Options, sample: Sample | OnDap) -> str:
    lockstep = run.objective.takes_batches if options.lockstep is None else options.lockstep
    is_thorough = options.gamma == 1 if options.thorough is None else options.thorough
    thorough = ThoroughSearches(run, lockstep) if is_thorough else None
    searches = thorough or Searches(run, lockstep)
    used: set[int] = set()
    run.minimizers = searches.minimizers
    run.extras.update(searches=0, estimated_minima=math.inf, estimated_coverage=0.0)
    for iteration in range(options.maxiter):
        sample.extend()
        if thorough and iteration == 0:
            thorough.from_x0()
        r = critical_distance(run.box.n, sample.size, options.sigma)  # (2.1)
        reduced = max(1, round(options.gamma * sample.size))
        index, unit, f = sample.select(r, reduced)

        # Starts within r of one another are on a plateau, where one search is enough.
        apart = select(run, unit, index, r, run.objective.backend)
        new = [k for k in np.argsort(-f, kind="stable") if apart[k] and index[k] not in used]
        used.update(index[new].tolist())
        searches.from_each(unit[new], FIRST_STEP * min(r, WIDEST_DISTANCE))

        has_all = expects_no_more(len(searches.minima), reduced)
        if has_all and thorough:
            has_all = not thorough.check_finds_more()
        if thorough and (has_all or iteration + 1 == options.maxiter):
            thorough.finish_the_best()
        found = len(searches.minima)
        total, covered = estimates(found, reduced)
        run.extras.update(estimated_minima=total, estimated_coverage=covered)
        run.iteration_done()
        if has_all:
            return f"the Bayesian rule expects no minimizer beyond the {found} found"
        if run.is_hopeless:
            break
    raise Stop(Status.OWN_LIMIT, f"the Bayesian rule was not met in {run.nit} iterations")


def expects_no_more(found: int, reduced: int) -> bool:
    """The Bayesian rule."""
    total, covered = estimates(found, reduced)
    return found > 0 and total < found + 0.5 and covered >= ENOUGH_COVERED


def mlsl(run: Run, options: Options) -> str:
    n = run.box.n
    machine = options.machine
    if n > MOST_VARIABLES:
        raise ValueError(f"mlsl takes at most {MOST_VARIABLES:,} variables, not {n:,}")
    usual = CHEAP_SAMPLE if run.objective.is_cheap else max(LEAST_SAMPLE, SAMPLE_PER_VARIABLE * n)
    size = options.samples or usual
    if machine is not None:
        if options.regions > 1 or options.sampling != "uniform":
            raise ValueError("on a machine, mlsl samples uniformly and in one region")
        planes = math.ceil((options.samples or 1) / machine.processors)
        size = planes * machine.processors
    size += -size % options.regions  # the same in each
    backend = machine.backend if machine else choice.resolve(run.backend, size)
    require_memory(sample_bytes(size, n), f"a sample of {size:,} points", backend)
    run.require(size, "its first sample")
    if machine is not None:
        with on_machine(run, machine) as on_dap:
            return iterate(run, options, OnDap(run, on_dap, planes))
    sobol = options.sampling == "sobol"
    if options.regions > 1:
        return iterate(run, options, Subregions(run, size, sobol, options.regions, options.phi))
    return iterate(run, options, Sample(run, size, sobol))
