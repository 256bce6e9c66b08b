"""New Price with its weakness mended. Not in any paper: it is this project's own.

In the 1982 version a processor only ever mixes its own 2n points. Here each drawn plane is first
shifted round the grid, so points travel; and where the reflection fails, the processor tries
Kaelo and Ali's local mutation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from .. import dap
from ..dap import Machine, Matrix
from ..dap.leaders import Leaders, better_of
from ..dap.routing import shift_by_draws
from ..run import options
from ..run.driver import Run
from ..run.limits import Status, Stop
from ..run.planes import Function, Points, machine_option, on_machine
from . import price
from .price import BEST, DRAW, REPLACE, WORST, Population

CONVERGENCE = "test for convergence"
ROUNDING = 1e-13  # relative: values this close count as equal, whatever tol is


@dataclass(frozen=True)
class Options:
    machine: Machine | None = machine_option()
    tol: float = options.positive(1e-6, or_zero=True)
    maxiter: int = options.whole(2000, least=0)


def travel(m: Machine, x: Sequence[Matrix]) -> list[Matrix]:
    north, east = m.randint(m.shape[0]), m.randint(m.shape[1])
    return [shift_by_draws(u, north, east) for u in x]


def reflect(f: Function, population: Population, best: list[float]) -> tuple[Points, Matrix]:
    """The step of 1982, and where it failed."""
    m = population[0].f.machine
    with m.section(DRAW):
        drawn = [travel(m, x) for x in price.draw_planes(m, population, len(best))]
    with m.section(WORST):
        worst = price.worst_in_each_processor(population)
    trial = price.new_step(f, population, drawn, best)
    return trial, trial.f >= worst


def mutate(
    f: Function, population: Population, trial: Points, failed: Matrix, best: list[float]
) -> Points:
    m = failed.machine
    with m.section("mutate"):
        x = [b + m.random() * (b - u) for b, u in zip(best, trial.x)]  # (1 + w) best - w trial
        wanted = failed & price.inside(x)
    mutant = Points(x, f(x, wanted))
    with m.section(REPLACE):
        price.offer(population, mutant)
    return mutant


def iteration(
    f: Function, population: Population, best: Leaders, tol: float
) -> tuple[Leaders, float]:
    """The new best point, and how many processors hold only points that are as low."""
    m = population[0].f.machine
    trial, failed = reflect(f, population, best.point)
    with m.section(BEST):
        best = better_of(best, *trial)
    mutant = mutate(f, population, trial, failed, best.point)
    with m.section(BEST):
        best = better_of(best, *mutant)
    with m.section(CONVERGENCE):
        return best, dap.sum(price.worst_in_each_processor(population) - best.values[0] <= tol)


def price_mesh(run: Run, options: Options) -> str:
    with on_machine(run, options.machine, store_bits=None, real=64) as planes:
        m = planes.machine
        population, lowest = price.start(run, planes)
        best = Leaders(lowest.values[:1], lowest.point)
        with m.section(CONVERGENCE):
            spread = min(dap.sum(p.f) for p in population) / m.processors - best.values[0]
        scale = spread if spread < 1 else 1.0  # a function of tiny values has not converged at once
        for _ in range(options.maxiter):
            record = best.values[0]
            tol = options.tol * scale + (ROUNDING * abs(record) if record < inf else 0.0)
            best, settled = planes.step(iteration, population, best, float(tol), planes=2)
            if best.values[0] < record:
                planes.note(best.point)
            run.iteration_done()
            if best.values[0] == inf:
                break
            if 2 * settled > m.processors:
                return "most processors hold only points within tol of the lowest value"
    raise Stop(Status.OWN_LIMIT, f"the limit of {options.maxiter} iterations was reached")
