"""Price's controlled random search on the DAP, old and new, after Ducksbury's report of 1982.

Each processor holds 2n points of the unit cube. A trial is P = 2G - R, where G is the centroid
of the overall best point and n - 1 points drawn at random, and R is one more. The two versions
differ in three places, which section 5 of the report numbers:

         step                     old (section 4)                new (section 6)
    (i)  find the worst points    overall, one at a time         each processor's own
    (ii) draw points at random    one at a time, from anywhere   n whole planes
    (iii) replace the worst       one at a time                  under one mask
"""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from .. import dap
from ..dap import Machine, Matrix, MatrixSet
from ..dap.leaders import Leaders, charge_for_leader, leaders
from ..run import options
from ..run.driver import Run
from ..run.limits import Status, Stop, require_memory
from ..run.planes import Function, Planes, Points, machine_option, on_machine

WORST, DRAW, REPLACE = "find the worst", "draw points", "replace the worst"
BEST = "find the best"
PROGRAM_BITS = 256  # of the store, taken by the program itself
WORKING_POINTS = 4  # the room for trials and temporaries, in each processor
MOST_TRIES = 25  # the old version repeats until it succeeds, which may be never

Place = tuple[int, int, int]  # plane, row, column
Population = Sequence[Points]

SEQUENTIAL = (
    "price-old is sequential: it moves one number at a time, and waits for the GPU each time. "
    "It is far quicker with backend='numba', and price-new is its parallel form"
)


@dataclass(frozen=True)
class Options:
    """The settings of `price-old` and `price-new`.

    machine: a `dap.Machine`; by default, a new one of 1982.
    tol: the report stops when L1, L2 and L3 are this close.
    maxiter: the most iterations.
    stop_on: L1, L2 and L3 are the three lowest of all "points", as the report's words say, or the
        lowest after each of the last three "iterations", as its counts suggest.
    """

    machine: Machine | None = machine_option()
    tol: float = options.positive(0.1, or_zero=True)
    maxiter: int = options.whole(40, least=0)
    stop_on: str = options.one_of("points", "iterations")


class Lowest:
    """The three lowest values L1 <= L2 <= L3, and the point that has the first."""

    def __init__(self, planes: Planes) -> None:
        self.planes = planes
        self.values = [inf, inf, inf]
        self.point = [0.5] * planes.n

    def consider(self, found: Leaders) -> None:
        """`found` are the lowest of some new points."""
        m = self.planes.machine
        for rank, value in enumerate(found.values):
            if value >= self.values[2]:
                break
            is_record = value < self.values[0]
            if is_record:
                self.point = found.point
                self.planes.note(self.point)
            self.values = sorted([*self.values[:2], value])
            with m.section(BEST):
                charge_for_leader(m, rank, coordinates=len(self.point) if is_record else 0)


def three_lowest(points: Points) -> Leaders:
    return leaders(points.x, points.f, 3)


def lowest_of(points: Points) -> float:
    with points.f.machine.section(BEST):
        return dap.minv(points.f)


def are_within(tolerance: float, values: Sequence[float]) -> bool:
    first, second, third = values
    return second - first < tolerance and third - second < tolerance


def reflect(best: Sequence[float], drawn: Sequence[Sequence[Any]]) -> list[Any]:
    """P = 2G - R, in every processor at once or for one point."""
    *others, pole = drawn
    n = len(best)
    return [sum((x[j] for x in others), best[j]) * (2 / n) - pole[j] for j in range(n)]


def inside(x: Iterable[Any]) -> Any:
    return functools.reduce(lambda a, b: a & b, ((u >= 0) & (u <= 1) for u in x))


def draw_planes(m: Machine, population: Population, count: int) -> list[Sequence[Matrix]]:
    """Each is drawn from among the rest, so its number must pass over those drawn before it."""
    numbers: list[int] = []
    drawn = []
    for k in range(count):
        number = m.randint(len(population) - k)
        plane = number
        for earlier in reversed(numbers):
            plane += plane >= earlier  # one more if so: a fused function cannot take an `if` here
        numbers.append(number)
        drawn.append(population[plane].x)
    return drawn


def worst_in_each_processor(population: Population) -> Matrix:
    return functools.reduce(lambda a, b: dap.merge(a, b, a > b), (p.f for p in population))


def replace_under_mask(population: Population, worst: Matrix, trial: Points) -> None:
    waiting = trial.f < worst
    for points in population:
        here = waiting & (points.f == worst)
        for old, new in zip((*points.x, points.f), (*trial.x, trial.f)):
            old[here] = new
        waiting &= ~here


def new_step(
    f: Function, population: Population, drawn: Sequence[Sequence[Matrix]], best: list[float]
) -> Points:
    m = drawn[0][0].machine
    with m.section(WORST):
        worst = worst_in_each_processor(population)
    with m.section("form the trials"):
        x = reflect(best, drawn)
        feasible = inside(x)
    trial = Points(x, f(x, feasible))
    with m.section(REPLACE):
        replace_under_mask(population, worst, trial)
    return trial


def new_iteration(
    f: Function, population: Population, best: list[float], third: float
) -> tuple[bool, Points]:
    """Whether L1, L2 and L3 still stand; and the trials."""
    m = population[0].f.machine
    with m.section(DRAW):
        drawn = draw_planes(m, population, len(best))
    trial = new_step(f, population, drawn, best)
    return lowest_of(trial) >= third, trial


def new_iterations(planes: Planes, population: Population, lowest: Lowest, most: int) -> None:
    arguments = population, lowest.point, lowest.values[2]
    if found := planes.iterate(new_iteration, *arguments, then=three_lowest, most=most):
        lowest.consider(found)


def worst_overall(m: Machine, population: Population) -> tuple[Matrix, list[Place]]:
    """Find the largest value, mask it out, find the next; and give one to each processor."""
    worst = m.mat(inf)
    places = []
    left = [points.f.copy() for points in population]
    largest = [dap.maxv(f) for f in left]
    for processor in itertools.product(*map(range, m.shape)):
        plane = largest.index(max(largest))
        column, row = divmod(dap.eln(dap.maxp(left[plane])), m.shape[0])
        worst[processor] = largest[plane]
        left[plane][row, column] = -inf
        largest[plane] = dap.maxv(left[plane])
        places.append((plane, row, column))
    return worst, places


def draw_one_at_a_time(
    m: Machine, population: Population, best: list[float], trial: Points
) -> None:
    """Draw n points of the pool for each processor in turn, until they give a feasible trial.

    A processor that has improved is visited too, and keeps its trial. The report does not say so:
    it is inferred from the printed times, which grow by a whole pass with each evaluation.
    """
    rows, columns = m.shape
    for processor in itertools.product(range(rows), range(columns)):
        for _ in range(MOST_TRIES):
            drawn = []
            for _ in best:
                points = population[m.randint(len(population))]
                at = m.randint(rows), m.randint(columns)
                drawn.append([u[at] for u in points.x])
            if inside(point := reflect(best, drawn)):
                break
        if trial.f[processor] == inf:
            for u, coordinate in zip(trial.x, point):
                u[processor] = coordinate


def replace_one_at_a_time(population: Population, places: list[Place], trial: Points) -> None:
    """Write each new point back to where its processor's worst point came from."""
    processors = itertools.product(*map(range, trial.f.shape))
    for processor, (plane, row, column) in zip(processors, places):
        if trial.f[processor] < inf:
            points = population[plane]
            for old, new in zip((*points.x, points.f), (*trial.x, trial.f)):
                old[row, column] = new[processor]


def old_step(f: Function, trial: Points, worst: Matrix) -> None:
    value = f(trial.x, (trial.f == inf) & inside(trial.x))
    trial.f[value < worst] = value


def old_iterations(planes: Planes, population: Population, lowest: Lowest, most: int) -> None:
    """Just one, however many are allowed."""
    m = planes.machine
    best = lowest.point
    with m.section(WORST):
        worst, places = worst_overall(m, population)
    trial = Points([m.mat(0.0) for _ in best], m.mat(inf))
    for _ in range(MOST_TRIES):  # until every processor has improved on its worst point
        with m.section(DRAW):
            draw_one_at_a_time(m, population, best, trial)
        planes.step(old_step, trial, worst)
        with m.section(DRAW):
            waiting = dap.sum(trial.f == inf)
        if waiting in (0, m.processors):
            break
    with m.section(REPLACE):
        replace_one_at_a_time(population, places, trial)
    if lowest_of(trial) < lowest.values[2]:
        lowest.consider(three_lowest(trial))


def offer(population: Population, points: Points) -> None:
    replace_under_mask(population, worst_in_each_processor(population), points)


def start(run: Run, planes: Planes) -> tuple[Population, Lowest]:
    """Sample 3n points in each processor, and keep the best 2n."""
    m, n = planes.machine, planes.n
    points_held = 3 * n + WORKING_POINTS
    bits = min(points_held * (n + 1) * m.real, m.store_bits or inf)
    require_memory(bits / 8 * m.processors, "the sample", m.backend)
    run.require(3 * n * m.processors, f"its sample of 3n = {3 * n} planes")
    with m.section("sample"):
        sample = [MatrixSet(m.random() for _ in range(n)) for _ in range(3 * n)]
        for j, coordinate in enumerate([] if run.x0 is None else run.box.unit(run.x0)):
            sample[0][j][0, 0] = coordinate
    spare = [Points(x, planes.evaluate(x)) for x in sample]
    del sample
    population = MatrixSet(spare.pop() for _ in range(2 * n))
    planes.population = population
    with m.section("keep the best 2n"):
        while spare:
            planes.fused(offer)(population, spare.pop())
    lowest = Lowest(planes)
    for points in sorted(population, key=lambda points: dap.minv(points.f))[:3]:
        if lowest_of(points) < lowest.values[2]:
            lowest.consider(planes.fused(three_lowest)(points))
    return population, lowest


def search(iterations: Callable[..., None], run: Run, options: Options) -> str:
    with on_machine(run, options.machine) as planes, planes.machine.reserve(PROGRAM_BITS):
        if iterations is old_iterations and planes.machine.backend == "cupy":
            warnings.warn(SEQUENTIAL, stacklevel=2)
        population, lowest = start(run, planes)
        latest = [lowest.values[0], inf, inf]  # the sample counts as an iteration
        while run.nit < options.maxiter:
            # Past the first, only an iteration that changes L1, L2 or L3 can bring them close.
            most = min(run.nit, options.maxiter - run.nit) if options.stop_on == "points" else 1
            iterations(planes, population, lowest, max(most, 1))
            latest = [lowest.values[0], *latest[:2]]
            run.iteration_done()
            if options.stop_on == "points" and are_within(options.tol, lowest.values):
                return f"the three lowest values are within tol = {options.tol} of one another"
            if options.stop_on == "iterations" and are_within(options.tol, latest):
                return f"two iterations in a row have each gained less than tol = {options.tol}"
            if lowest.values[0] == inf:
                break
    raise Stop(Status.OWN_LIMIT, f"the limit of {options.maxiter} iterations was reached")


price_old = functools.partial(search, old_iterations)
price_new = functools.partial(search, new_iterations)
