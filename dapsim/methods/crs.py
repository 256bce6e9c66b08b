"""Controlled random search on one population: Price's CRS and CRS2, and RPCRS.

The algorithms' numbers are those of Ortigosa, Balogh and García. The steps are compiled, so that
a traced function on one processor never returns to Python between trials.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dapsim_kernels import lazy
from dapsim_kernels.traced.point import at_point

from ..run import options
from ..run.driver import Run
from ..run.limits import Status, Stop, require_memory

# The rows of `points` after the population, and the entries of `state`.
BEST, SECONDARY = -2, -1
SEED, TRIALS, SUCCESSES, FAILURES, SECONDARY_DUE, FROM_BEST = range(6)

MOST_DRAWS = 100  # of a primary point; with many variables, hardly any falls inside the box
PATIENCE = 100  # failures in a row, for each point of the population
HOPELESS = 10  # likewise, while no value is finite
MOST_WORK = 2_000_000  # trials times n squared, between looks at the clock

# With no ftol, the values must agree to this share of the function's size. That is the size of the
# best value; but at most 1 or the spread of the first values, and at least NEAR_ZERO of that.
USUAL_FTOL = 1e-5
NEAR_ZERO = 1e-10


@dataclass(frozen=True)
class Options:
    """The settings of `crs` and `crs2`.

    population: its number of points.
    ftol: stop when their values are this close. By default 1e-5, or less for a small function.
    xtol: or when they are this close themselves, in the unit cube.
    max_trials: or, without success, after so many trials.
    """

    population: int | None = options.whole(None, least=3)
    ftol: float | None = options.positive(None, or_zero=True)
    xtol: float = options.positive(1e-5, or_zero=True)
    max_trials: int = options.whole(1_000_000)


@dataclass(frozen=True)
class ParallelOptions(Options):
    """The settings of `rpcrs`: those of `crs`, and `buffer`, each worker's trials under way."""

    buffer: int = options.whole(2)


@lazy.part
def draw(state: np.ndarray, count: int) -> int:
    """One of `range(count)`, by SplitMix64. Handing over NumPy's generator costs ten trials."""
    z = np.uint64(state[SEED]) + np.uint64(0x9E3779B97F4A7C15)
    state[SEED] = np.int64(z)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((z >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))  # type: ignore[return-value]


@lazy.part
def draw_simplex(points: np.ndarray, state: np.ndarray, simplex: np.ndarray) -> None:
    """CRS draws with replacement. CRS2 starts from the best point and draws no point twice: that
    could reflect the best point onto itself, until the population held nothing else."""
    size = len(points) - 2
    for k in range(len(simplex)):
        simplex[k] = size if k == 0 and state[FROM_BEST] else draw(state, size)
        for _ in range(MOST_DRAWS if state[FROM_BEST] else 0):
            is_repeat = False
            for earlier in range(k):
                is_repeat |= points[simplex[earlier], 0] == points[simplex[k], 0]
            if not is_repeat:
                break
            simplex[k] = draw(state, size)


@lazy.loop
def generate(points: np.ndarray, state: np.ndarray, trial: np.ndarray) -> None:
    """Fill in a trial: its n coordinates in the unit cube, and then whether it is primary."""
    n = len(trial) - 1
    trial[n] = not state[SECONDARY_DUE]
    if state[SECONDARY_DUE]:
        state[SECONDARY_DUE] = False
        for j in range(n):
            trial[j] = points[SECONDARY, j]
        return
    simplex = np.empty(n + 1, np.int64)
    for _ in range(MOST_DRAWS):
        draw_simplex(points, state, simplex)
        pole = simplex[n]
        feasible = True
        for j in range(n):
            centroid = 0.0
            for k in range(n):
                centroid += points[simplex[k], j]
            centroid /= n
            points[SECONDARY, j] = (centroid + points[pole, j]) / 2
            primary = 2 * centroid - points[pole, j]
            trial[j] = min(max(primary, 0.0), 1.0)
            feasible &= trial[j] == primary
        if feasible:
            return


@lazy.loop
def update(points: np.ndarray, state: np.ndarray, trial: np.ndarray, f: float) -> None:
    """Let a trial replace the worst point. The population is a heap with the worst on top."""
    size, n = len(points) - 2, len(trial) - 1
    state[TRIALS] += 1
    if not f < points[0, n]:
        state[FAILURES] += 1
        slow = 2 * state[SUCCESSES] < state[TRIALS]
        state[SECONDARY_DUE] = trial[n] != 0 and slow and not state[FROM_BEST]
        return
    state[SUCCESSES] += 1
    state[FAILURES] = 0
    row = 0
    child = 1
    while child < size:
        if child + 1 < size and points[child + 1, n] > points[child, n]:
            child += 1
        if points[child, n] <= f:
            break
        for j in range(n + 1):
            points[row, j] = points[child, j]
        row = child
        child = 2 * child + 1
    for j in range(n):
        points[row, j] = trial[j]
    points[row, n] = f
    if f < points[BEST, n]:
        for j in range(n + 1):
            points[BEST, j] = points[row, j]


@lazy.loop
def has_converged(points: np.ndarray, least_ftol: float, most_ftol: float, xtol: float) -> bool:
    """The values are within ftol, or no two points are more than xtol apart."""
    size = len(points) - 2
    n = points.shape[1] - 1
    ftol = max(least_ftol, min(USUAL_FTOL * abs(points[BEST, n]), most_ftol))
    if points[0, n] - points[BEST, n] < ftol:
        return True
    for i in range(size):
        for k in range(size, i, -1):
            squared = 0.0
            for j in range(n):
                gap = points[i, j] - points[k, j]
                squared += gap * gap
            if squared > xtol * xtol:
                return False
    return True


@lazy.loop
def run_compiled(
    points: np.ndarray,
    state: np.ndarray,
    buffer: np.ndarray,
    box: np.ndarray,
    workspace: np.ndarray,
    count: int,
    least_ftol: float,
    most_ftol: float,
    xtol: float,
) -> bool:
    """`Population.trials` for a traced function and one worker, who takes the buffer in order."""
    x = np.empty(box.shape[1])
    for _ in range(count):
        trial = buffer[state[TRIALS] % len(buffer)]
        for j in range(len(x)):
            x[j] = min(box[0, j] + box[1, j] * trial[j], box[2, j])
        update(points, state, trial, at_point(workspace, x))
        if has_converged(points, least_ftol, most_ftol, xtol):
            return True
        generate(points, state, trial)
    return False


def _ftol_limits(ftol: float | None, first_values: np.ndarray) -> tuple[float, float]:
    """The least and the most that the tolerance may be."""
    if ftol is not None:
        return ftol, ftol
    finite = np.sort(first_values[np.isfinite(first_values)]).tolist()
    spread = finite[len(finite) // 2] - finite[0] if finite else 0.0
    most = USUAL_FTOL * min(spread or 1.0, 1.0)
    return max(NEAR_ZERO * most, math.ulp(0.0)), most


class Population:
    """`per_worker` trials are under way for each worker; or, if that is 0, one in all."""

    def __init__(
        self, run: Run, options: Options, size: int, per_worker: int, from_best: bool
    ) -> None:
        self.run = run
        self.options = options
        self.per_worker = per_worker
        box = run.box
        n = run.box.n
        buffer = per_worker * run.pool.processors or 1
        self.size = size = options.population or size
        if size <= n:
            raise ValueError(f"population must be more than the {n} variables, not {size}")
        require_memory(
            32.0 * (size + buffer) * (n + 1) + 200.0 * buffer, "the population and buffers"
        )
        run.require(size, "its first population")
        rows = self._first_population()
        rows = rows[np.argsort(-rows[:, n], kind="stable")]
        self._ftol_limits = _ftol_limits(options.ftol, rows[:, n])
        self.points = points = np.vstack([rows, rows[-1], rows[-1]])
        self.state = np.array([run.rng.integers(2**63), 0, 0, 0, False, from_best])
        run.minimizers = lambda: run.leaders_of(
            (box.at(points[:size, :n].T), points[:size, n]), size
        )
        self.buffer = np.empty((buffer, n + 1))
        self.is_compiled = not run.is_watched and run.objective.workspace is not None
        for slot in range(buffer):
            self.refill(slot)

    def _first_population(self) -> np.ndarray:
        """A population is always the lowest points so far, so it can go on from a checkpoint's."""
        run = self.run
        box = self.run.box
        points, values = run.inherited
        kept = values.argsort(kind="stable")[: self.size]
        unit = run.rng.random((self.size - len(kept), box.n))
        if run.x0 is not None:
            unit[0] = box.unit(run.x0)
        drawn = np.column_stack([unit, run.values(box.at(unit.T))])
        return np.vstack([np.column_stack([box.unit(points[:, kept]).T, values[kept]]), drawn])

    def _widen(self) -> None:
        """Give trials to workers that have arrived, up to one for each point of the population."""
        wanted = min(self.per_worker * self.run.pool.processors, self.size)
        if (before := len(self.buffer)) < wanted:
            self.buffer = np.vstack([self.buffer, np.empty((wanted - before, self.run.box.n + 1))])
            for slot in range(before, wanted):
                self.refill(slot)

    def refill(self, slot: int) -> None:
        generate(self.points, self.state, self.buffer[slot])
        if not self.is_compiled:
            self.run.pool.submit(slot, self.run.box.at(self.buffer[slot, :-1]))

    def trials(self, count: int) -> bool:
        """The master's loop of Algorithm 2.2, for at least `count` trials or until it converges."""
        run = self.run
        points = self.points
        state = self.state
        tolerances = *self._ftol_limits, self.options.xtol
        if self.is_compiled and (workspace := run.objective.workspace) is not None:
            before = int(state[TRIALS])
            fitting = int(min(count, run.room))
            converged = run_compiled(
                points, state, self.buffer, run.box.limits, workspace, fitting, *tolerances
            )
            run.spend(int(state[TRIALS]) - before)
            run.note(run.box.at(points[BEST, :-1]), float(points[BEST, -1]))
            if fitting < count and not converged:
                raise run.out_of_budget()
            return bool(converged)
        while count > 0:
            if self.per_worker:
                self._widen()
            for slot, f in run.pool.collect():
                update(points, state, self.buffer[slot], f)
                if has_converged(points, *tolerances):
                    return True
                self.refill(slot)
                count -= 1
        return False

    def finish(self) -> str:
        """An iteration is as many trials as there are points, or fewer if those would be slow."""
        state = self.state
        most = self.options.max_trials
        length = min(self.size, 1 + MOST_WORK // self.run.box.n**2)
        while state[TRIALS] < most:
            converged = self.trials(min(length, most - int(state[TRIALS])))
            self.run.iteration_done()
            if converged:
                return "the population's values are within ftol, or its points within xtol"
            patience = PATIENCE if self.run.best_f < math.inf else HOPELESS
            if state[FAILURES] >= patience * self.size:
                raise Stop(Status.OWN_LIMIT, f"{state[FAILURES]} trials in a row brought no gain")
        raise Stop(Status.OWN_LIMIT, f"the limit of {most} trials was reached")


def crs2(run: Run, options: Options) -> str:
    """Price's version of 1981: every simplex has the best point, and no trial is secondary."""
    return Population(run, options, 10 * (run.box.n + 1), per_worker=0, from_best=True).finish()


def crs(run: Run, options: Options) -> str:
    """Algorithm 2.1, which is RPCRS with one trial under way at a time."""
    return Population(run, options, 25 * run.box.n, per_worker=0, from_best=False).finish()


def rpcrs(run: Run, options: ParallelOptions) -> str:
    """Algorithms 2.2 and 2.3: b = workers × buffer trials are under way at all times."""
    under_way = run.pool.processors * options.buffer
    size = max(25 * run.box.n, under_way)
    return Population(run, options, size, per_worker=options.buffer, from_best=False).finish()
