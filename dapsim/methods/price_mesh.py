"""New Price with its weakness mended. Not in any paper: it is this project's own.

In the 1982 version a processor only ever mixes its own 2n points. Here each drawn plane is first
shifted round the grid, so points travel; and where the reflection fails, the processor tries
Kaelo and Ali's local mutation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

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
MOST_FOR_ONE_STEP = 6  # variables. With more, a CPU is quicker with shifts and two smaller steps
ROUNDING = 1e-13  # relative: values this close count as equal, whatever tol is


@dataclass(frozen=True)
class Options:
    """The settings of `price-mesh`.

    machine: a `dap.Machine`; by default, a new one with 64-bit reals and no limit on store.
    tol: stop when, in most processors, all the values are this close.
    maxiter: the most iterations.
    """

    machine: Machine | None = machine_option()
    tol: float = options.positive(1e-6, or_zero=True)
    maxiter: int = options.whole(2000, least=0)


def travel(m: Machine, x: Sequence[Matrix]) -> list[Matrix]:
    north, east = m.randint(m.shape[0]), m.randint(m.shape[1])
    return [shift_by_draws(u, north, east) for u in x]


def draw(population: Population, count: int) -> list[list[Matrix]]:
    m = population[0].f.machine
    with m.section(DRAW):
        return [travel(m, x) for x in price.draw_planes(m, population, count)]


def reflection_step(
    f: Function, population: Population, drawn: list[list[Matrix]], best: Leaders
) -> tuple[Points, Matrix, Leaders]:
    """The step of 1982, where it failed, and the new best point."""
    m = population[0].f.machine
    with m.section(WORST):
        worst = price.worst_in_each_processor(population)
    trial = price.new_step(f, population, drawn, best.point)
    failed = trial.f >= worst
    with m.section(BEST):
        return trial, failed, better_of(best, *trial)


def mutation_step(
    f: Function, population: Population, trial: Points, failed: Matrix, best: Leaders, tol: float
) -> tuple[Leaders, float]:
    """The new best point, and how many processors hold only points that are as low."""
    m = failed.machine
    with m.section("mutate"):
        # (1 + w) best - w trial
        x = [b + m.random() * (b - u) for b, u in zip(best.point, trial.x)]
        wanted = failed & price.inside(x)
    mutant = Points(x, f(x, wanted))
    with m.section(REPLACE):
        price.offer(population, mutant)
    with m.section(BEST):
        best = better_of(best, *mutant)
    with m.section(CONVERGENCE):
        return best, dap.sum(price.worst_in_each_processor(population) - best.values[0] <= tol)


def iteration(
    take: Callable[..., Any], population: Population, best: Leaders, tol: float
) -> tuple[Leaders, float]:
    """`take(step, *args)` calls a step, and gives it the function."""
    n = len(best.point)
    trial, failed, best = take(reflection_step, population, draw(population, n), best)
    best, settled = take(mutation_step, population, trial, failed, best, tol)
    return best, settled


def iteration_as_one_step(f: Function, *args: Any) -> tuple[Leaders, float]:
    return iteration(lambda step, *its_args: step(f, *its_args), *args)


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
            arguments = population, best, float(tol)
            if m.backend == "cupy" or planes.n <= MOST_FOR_ONE_STEP:
                best, settled = planes.step(iteration_as_one_step, *arguments, planes=2)
            else:
                best, settled = iteration(planes.step, *arguments)
            if best.values[0] < record:
                planes.note(best.point)
            run.iteration_done()
            if best.values[0] == inf:
                break
            if 2 * settled > m.processors:
                return "most processors hold only points within tol of the lowest value"
    raise Stop(Status.OWN_LIMIT, f"the limit of {options.maxiter} iterations was reached")
