"""MLSL's sample and its start points: as one cloud, or in the subregions of Algorithm 3.1."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dapsim_kernels import backends, start_points
from dapsim_kernels.backends import Array

from ..run.driver import Run
from ..run.limits import require_memory
from ..run.meter import Meter
from ..run.tasks import Task

Starts = tuple[np.ndarray, np.ndarray, np.ndarray]  # their places in the sample, points and values

ALL_PAIRS = 400  # so few points are quickly compared, and nothing need be compiled for them


def selection_backend(meter: Meter, points: int) -> str:
    return "numpy" if points <= ALL_PAIRS else meter.objective.backend


def sobol_points(n: int, rng: np.random.Generator) -> Callable[[int], np.ndarray]:
    from scipy.stats import qmc

    # Seeded by a number, since SciPy would spawn from a generator's seed and not from its state.
    engine = qmc.Sobol(n, rng=int(rng.integers(2**63)))

    def draw(count: int) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # that count is no power of 2
            return engine.random(count)

    return draw


class Sample:
    """Stays on the back end's own device."""

    def __init__(self, run: Run, step: int, sobol: bool) -> None:
        self.run, self.step, n = run, step, run.box.n
        self.on_gpu = backends.resolve(run.backend, step) == "cupy"
        self.xp = xp = backends.library("cupy" if self.on_gpu else "numpy")
        self.unit, self.f = xp.empty((0, n)), xp.empty(0)
        rng = xp.random.default_rng(int(run.rng.integers(2**63)))
        self.draw = sobol_points(n, run.rng) if sobol else lambda count: rng.random((count, n))

    @property
    def size(self) -> int:
        return len(self.f)

    def new_points(self) -> Array:
        return self.xp.asarray(self.draw(self.step))

    def extend(self) -> None:
        run, xp = self.run, self.xp
        require_memory(48.0 * (self.size + self.step) * (run.box.n + 2), "the growing sample")
        unit = self.new_points()
        self.f = xp.concatenate([self.f, run.values(run.box.at(unit.T))])
        self.unit = xp.concatenate([self.unit, unit])

    def select(self, r: float, reduced: int) -> Starts:
        level = math.inf if reduced == self.size else self.cut_off(reduced)
        index = self.xp.flatnonzero((self.f <= level) & (self.f < math.inf))
        index = index[self.starts_among(index, r)]
        return tuple(map(backends.to_host, (index, self.unit[index], self.f[index])))  # type: ignore[return-value]

    def cut_off(self, reduced: int) -> float:
        return float(self.xp.sort(self.f)[reduced - 1])

    def starts_among(self, index: Array, r: float) -> Array:
        backend = "cupy" if self.on_gpu else selection_backend(self.run, len(index))
        return start_points(self.unit[index], self.f[index], r, backend=backend)


class Subregions(Sample):
    """The box in P equal parts. Point k of the sample lies in part k mod P."""

    def __init__(self, run: Run, step: int, sobol: bool, regions: int, phi: float) -> None:
        super().__init__(run, step, sobol)
        self.regions, self.phi = regions, phi
        self.cuts = partition(run.box.n, regions)
        self.corners = np.zeros((regions, run.box.n))
        for j, cuts in enumerate(self.cuts):
            self.corners[:, j] = np.arange(regions) // self.cuts[:j].prod() % cuts

    def new_points(self) -> Array:
        corners = np.tile(self.corners, (self.step // self.regions, 1))
        return (self.xp.asarray(corners) + super().new_points()) / self.xp.asarray(self.cuts)

    def cut_off(self, reduced: int) -> float:
        """Section 3.2: from every g-th value of each part, a level that is right to within phi."""
        p = self.regions
        g = max(1, int((2 * self.phi * reduced + p - 1) / p))
        by_region = np.sort(backends.to_host(self.f).reshape(-1, p), axis=0)
        reported = np.sort(by_region[g - 1 :: g], axis=None)
        rank = round((2 * reduced - (p - 1) * (g - 1)) / (2 * g))
        return float(reported[max(rank, 1) - 1]) if max(rank, 1) <= len(reported) else math.inf

    def starts_among(self, index: Array, r: float) -> Array:
        unit, f, index = map(backends.to_host, (self.unit[index], self.f[index], index))
        region = index % self.regions
        parts = [np.flatnonzero(region == k) for k in range(self.regions)]
        starts = np.zeros(len(f), bool)
        for part, local in zip(parts, self._in_each(_select, [(unit[p], f[p], r) for p in parts])):
            starts[part] = local

        # Border resolution: a candidate goes to every other part that lies within r of it.
        candidates, visitors = np.flatnonzero(starts), []
        for k, corner in enumerate(self.corners):
            gaps = np.maximum(abs(unit[candidates] * self.cuts - corner - 0.5) - 0.5, 0) / self.cuts
            near = np.linalg.norm(gaps, axis=1) <= r + 1e-9
            visitors.append(candidates[near & (region[candidates] != k)])
        payloads = [(unit[p], f[p], unit[v], f[v], r) for p, v in zip(parts, visitors)]
        for visiting, ruled_out in zip(visitors, self._in_each(_rule_out, payloads)):
            starts[visiting[ruled_out]] = False
        return self.xp.asarray(starts)

    def _in_each(self, function: Callable[..., Any], payloads: list[Any]) -> list[Any]:
        for k, payload in enumerate(payloads):
            self.run.pool.submit(k, Task(function, payload, 0))
        done: dict[int, Any] = {}
        while len(done) < len(payloads):
            done.update(self.run.pool.collect())
        return [done[k] for k in sorted(done)]


def partition(n: int, regions: int) -> np.ndarray:
    """How many slices each variable is cut into, to make parts as near to cubes as can be."""
    cuts, factors = np.ones(n, int), []
    for prime in range(2, regions + 1):
        while regions % prime == 0:
            factors.append(prime)
            regions //= prime
    for prime in reversed(factors):
        cuts[cuts.argmin()] *= prime
    return cuts


def _select(meter: Meter, unit: np.ndarray, f: np.ndarray, r: float) -> np.ndarray:
    return start_points(unit, f, r, backend=selection_backend(meter, len(f)))


def _rule_out(
    meter: Meter, unit: np.ndarray, f: np.ndarray, others: np.ndarray, theirs: np.ndarray, r: float
) -> np.ndarray:
    """Which of the other parts' candidates have a lower point of this part within r."""
    near = (sum((unit - point).T ** 2) <= r * r for point in others)
    return np.array([(within & (f < value)).any() for within, value in zip(near, theirs)], bool)
