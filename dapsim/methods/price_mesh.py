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
from ..run import options
from ..run.driver import Run
from ..run.limits import Status, Stop
from ..run.planes import Planes, Points, machine_option, on_machine
from . import price
from .price import DRAW, REPLACE, WORST, Function, Population


@dataclass(frozen=True)
class Options:
    machine: Machine | None = machine_option()
    tol: float = options.positive(1e-6, or_zero=True)
    maxiter: int = options.whole(2000, least=0)


def travel(m: Machine, x: Sequence[Matrix]) -> list[Matrix]:
    north, east = m.randint(m.shape[0]), m.randint(m.shape[1])
    return [dap.shec(dap.shnc(u, north), east) for u in x]


def reflection_step(
    f: Function, population: Population, drawn: list[Sequence[Matrix]], best: list[float]
) -> tuple[Points, Matrix, float]:
    """The step of 1982, where it failed, and its lowest value."""
    with population[0].f.machine.section(WORST):
        worst = price.worst_in_each_processor(population)
    trial = price.new_step(f, population, drawn, best)
    return trial, trial.f >= worst, price.lowest_of(trial)


def mutation_step(
    f: Function, population: Population, trial: Points, failed: Matrix, best: list[float]
) -> tuple[Points, float]:
    m = failed.machine
    with m.section("mutate"):
        x = [b + m.random() * (b - u) for b, u in zip(best, trial.x)]  # (1 + w) best - w trial
        wanted = failed & price.inside(x)
    mutant = Points(x, f(x, wanted))
    with m.section(REPLACE):
        price.offer(population, mutant)
    return mutant, price.lowest_of(mutant)


def has_converged(planes: Planes, population: Population, lowest: float, tol: float) -> bool:
    """Whether all the points of most processors are as low as the best."""
    m = planes.machine
    with m.section("test for convergence"):
        worst = planes.fused(price.worst_in_each_processor)(population)
        return 2 * dap.sum(worst <= lowest + tol) > m.processors


def price_mesh(run: Run, options: Options) -> str:
    with on_machine(run, options.machine, store_bits=None, real=64) as planes:
        m = planes.machine
        population, lowest = price.start(run, planes)
        with m.section("test for convergence"):
            spread = min(dap.sum(p.f) for p in population) / m.processors - lowest.values[0]
        scale = spread if spread < 1 else 1.0  # a function of tiny values has not converged at once
        for _ in range(options.maxiter):
            with m.section(DRAW):
                drawn = [travel(m, x) for x in price.draw_planes(m, population, planes.n)]
            trial, failed, value = planes.step(reflection_step, population, drawn, lowest.point)
            lowest.consider(trial, value)
            lowest.consider(*planes.step(mutation_step, population, trial, failed, lowest.point))
            run.iteration_done()
            if (best := lowest.values[0]) == inf:
                break
            if has_converged(planes, population, best, options.tol * scale + 1e-13 * abs(best)):
                return "most processors hold only points within tol of the lowest value"
    raise Stop(Status.OWN_LIMIT, f"the limit of {options.maxiter} iterations was reached")
