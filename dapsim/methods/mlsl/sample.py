"""MLSL's sample and its start points: as one cloud, or in the subregions of Algorithm 3.1."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from dapsim_kernels import backends, choice
from dapsim_kernels.backends import Array

from ...run.driver import Run
from ...run.limits import require_memory
from .regions import Partition, approximate_cut_off
from .selection import is_long, select

Starts = tuple[np.ndarray, np.ndarray, np.ndarray]  # their places in the sample, points and values


def sample_bytes(size: int, n: int) -> float:
    """Points, values and indices, with the copies that a selection makes of them."""
    return 48.0 * size * (n + 2)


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
        n = run.box.n
        self.run = run
        self.step = step
        self.on_gpu = choice.resolve(run.backend, step) == "cupy"
        self.xp = xp = backends.library("cupy" if self.on_gpu else "numpy")
        self.unit = xp.empty((0, n))
        self.f = xp.empty(0)
        rng = xp.random.default_rng(int(run.rng.integers(2**63)))
        self.draw = sobol_points(n, run.rng) if sobol else lambda count: rng.random((count, n))

    @property
    def size(self) -> int:
        return len(self.f)

    def new_points(self) -> Array:
        return self.xp.asarray(self.draw(self.step))

    def extend(self) -> None:
        run, xp = self.run, self.xp
        size = sample_bytes(self.size + self.step, run.box.n)
        require_memory(size, "the growing sample", "cupy" if self.on_gpu else "numpy")
        unit = self.new_points()
        self.f = xp.concatenate([self.f, run.values(run.box.at(unit.T))])
        self.unit = xp.concatenate([self.unit, unit])

    def select(self, r: float, reduced: int) -> Starts:
        level = math.inf if reduced == self.size else self.cut_off(reduced)
        index = self.xp.flatnonzero((self.f <= level) & (self.f < math.inf))
        index = index[self.starts_among(index, r)]
        return tuple(map(backends.to_host, (index, self.unit[index], self.f[index])))

    def cut_off(self, reduced: int) -> float:
        return float(self.xp.sort(self.f)[reduced - 1])

    def starts_among(self, index: Array, r: float) -> Array:
        backend = "cupy" if self.on_gpu else self.run.objective.backend
        return select(self.run, self.unit[index], self.f[index], r, backend)


class Subregions(Sample):
    """The box in P equal parts. Point k of the sample lies in part k mod P."""

    def __init__(self, run: Run, step: int, sobol: bool, regions: int, phi: float) -> None:
        super().__init__(run, step, sobol)
        self.partition = Partition(run.box.n, regions)
        self.phi = phi

    def new_points(self) -> Array:
        xp = self.xp
        partition = self.partition
        corners = np.tile(partition.corners, (self.step // partition.parts, 1))
        return (xp.asarray(corners) + super().new_points()) / xp.asarray(partition.cuts)

    def cut_off(self, reduced: int) -> float:
        by_region = backends.to_host(self.f).reshape(-1, self.partition.parts)
        return approximate_cut_off(by_region, reduced, self.phi)

    def starts_among(self, index: Array, r: float) -> Array:
        unit = backends.to_host(self.unit[index])
        f = backends.to_host(self.f[index])
        backend = self.run.objective.backend
        if is_long(unit):  # the parts would select the same points
            return self.xp.asarray(select(self.run, unit, f, r, backend))
        in_each = self.run.pool.compute
        return self.xp.asarray(self.partition.start_points(unit, f, r, backend, in_each))
