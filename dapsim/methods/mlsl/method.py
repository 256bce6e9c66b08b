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

from dapsim_kernels import backends

from ...dap import Machine
from ...run import options
from ...run.driver import Run
from ...run.limits import Status, Stop, require_memory
from ...run.meter import Meter
from ...run.minimizers import critical_distance
from ...run.planes import machine_option, on_machine
from ...run.tasks import Task
from ..local import together
from ..local.alone import allowance, search_alone, step_size
from ..local.cube import Cube, Ends
from ..local.minima import Minima
from ..local.together import MOST_VARIABLES
from .on_dap import OnDap
from .sample import Sample, Subregions
from .selection import select

MOST_RESTARTS = 6  # of a search that ends beside a lower point, as at a saddle
FIRST_STEP = 0.2  # of a search, in critical distances


@dataclass(frozen=True)
class Options:
    samples: int | None = options.whole(None, least=2)
    sigma: float = options.positive(4.0)
    gamma: float = options.share(1.0)
    regions: int = options.whole(1, most=4096)
    phi: float = options.share(0.1)
    sampling: str = options.one_of("uniform", "sobol")
    lockstep: bool | None = options.flag(None)
    maxiter: int = options.whole(30)
    machine: Machine | None = machine_option()


def estimates(w: int, s: int) -> tuple[float, float]:
    """From w minimizers and s points: (2.2), how many there are, and (2.3), the share covered."""
    total = w * (s - 1) / (s - w - 2) if s > w + 2 else math.inf
    return total, (s - w - 1) * (s + w) / (s * (s - 1)) if s > w + 1 else 0.0


def _search_task(meter: Meter, start: np.ndarray, reach: float) -> tuple[Ends, int]:
    return search_alone(Cube(meter), start, reach), meter.nfev


def _hand_out(run: Run, starts: np.ndarray, reach: float) -> Ends:
    """Section 3.3, but finer: the searches run side by side, and free processors take points."""
    cube = Cube(run)
    tasks = [Task(_search_task, (start, reach), allowance(cube)) for start in starts]
    ends, lengths = zip(*run.pool.map(tasks, step_size(cube), run))
    run.extras.setdefault("search_lengths", []).append(lengths)
    return Ends(*map(np.concatenate, zip(*ends)))


def search_from(run: Run, starts: np.ndarray, reach: float, lockstep: bool, minima: Minima) -> None:
    cube, group = Cube(run), together.most_together(run.box.n)
    for first in range(0, len(starts), group):
        points = starts[first : first + group]
        for _ in range(MOST_RESTARTS):
            if lockstep:
                ends = cube.complete(together.search_together(cube, points, reach))
            else:
                ends = _hand_out(run, points, reach)
            if not len(points := cube.complete(minima.admit(ends))):
                break


def iterate(run: Run, options: Options, sample: Sample | OnDap) -> str:
    n, minima, used = run.box.n, Minima(run.box.n), set[int]()
    lockstep = options.lockstep
    if lockstep is None:
        lockstep = run.objective.takes_batches
    run.minimizers = lambda: (run.box.at(minima.unit.T), minima.f)
    run.extras.update(searches=0, estimated_minima=math.inf, estimated_coverage=0.0)
    for _ in range(options.maxiter):
        sample.extend()
        r = critical_distance(n, sample.size, options.sigma)  # (2.1)
        reduced = max(1, round(options.gamma * sample.size))
        index, unit, f = sample.select(r, reduced)

        # Starts within r of one another are on a plateau, where one search is enough.
        apart = select(run, unit, index, r, run.objective.backend)
        new = [k for k in np.argsort(-f, kind="stable") if apart[k] and index[k] not in used]
        used.update(index[new].tolist())
        run.extras["searches"] += len(new)
        search_from(run, unit[new], FIRST_STEP * min(r, 0.5), lockstep, minima)

        total, covered = estimates(len(minima), reduced)
        run.extras.update(estimated_minima=total, estimated_coverage=covered)
        run.iteration_done()
        if len(minima) and total < len(minima) + 0.5 and covered >= 0.995:
            return f"the Bayesian rule expects no minimizer beyond the {len(minima)} found"
        if run.is_hopeless:
            break
    raise Stop(Status.OWN_LIMIT, f"the Bayesian rule was not met in {run.nit} iterations")


def mlsl(run: Run, options: Options) -> str:
    n, machine = run.box.n, options.machine
    if n > MOST_VARIABLES:
        raise ValueError(f"mlsl takes at most {MOST_VARIABLES:,} variables, not {n:,}")
    size = options.samples or (1000 if run.objective.is_cheap else max(200, 100 * n))
    if machine is not None:
        if options.regions > 1 or options.sampling != "uniform":
            raise ValueError("on a machine, mlsl samples uniformly and in one region")
        planes = -(-(options.samples or 1) // machine.processors)
        size = planes * machine.processors
    size = -(-size // options.regions) * options.regions
    backend = machine.backend if machine else backends.resolve(run.backend, size)
    require_memory(48.0 * size * (n + 2), f"a sample of {size:,} points", backend)
    run.require(size, "its first sample")
    if machine is not None:
        with on_machine(run, machine) as on_dap:
            return iterate(run, options, OnDap(run, on_dap, planes))
    sobol = options.sampling == "sobol"
    if options.regions > 1:
        return iterate(run, options, Subregions(run, size, sobol, options.regions, options.phi))
    return iterate(run, options, Sample(run, size, sobol))
