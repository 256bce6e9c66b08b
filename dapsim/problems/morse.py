"""Morse clusters: too large to unroll, so they are compiled by hand and bring their gradient."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from .problem import Problem

# By atoms and ρ, from the Cambridge Cluster Database (Doye and Wales).
LOWEST_KNOWN: dict[tuple[int, float], float] = {
    (13, 3): -51.737046,
    (25, 3): -136.072704,
    (80, 3): -690.577890,
    (13, 6): -42.439863,
    (25, 6): -95.127899,
}
BOX = (-2.1, 1.5)  # Evtushenko's, for 25 atoms; it grows with the volume of a larger cluster


def _energy(x: np.ndarray, rho: float, gradient: np.ndarray) -> float:
    energy = 0.0
    for i in range(0, len(x), 3):
        for j in range(0, i, 3):
            dx = x[i] - x[j]
            dy = x[i + 1] - x[j + 1]
            dz = x[i + 2] - x[j + 2]
            distance = math.sqrt(dx * dx + dy * dy + dz * dz)
            pull = math.exp(rho * (1 - distance))
            energy += pull * (pull - 2)
            if distance > 0:
                slope = 2 * rho * pull * (1 - pull) / distance
                for axis, offset in enumerate((dx, dy, dz)):
                    gradient[i + axis] += slope * offset
                    gradient[j + axis] -= slope * offset
    return energy


@functools.cache
def _compiled() -> Callable[[Array, float, Array], float]:
    return backends.jit(_energy)


def _evaluate(rho: float, x: Array) -> tuple[float | Array, Array]:
    clusters = np.array(x.T, float, order="C", ndmin=2)
    slopes = np.zeros_like(clusters)
    energies = [_compiled()(cluster, rho, slope) for cluster, slope in zip(clusters, slopes)]
    return (energies[0], slopes[0]) if x.ndim == 1 else (np.array(energies), slopes.T)


def traceable_energy(rho: float, x: Array) -> Array:
    """The same energy, for a small cluster and a use that needs its graph."""
    atoms = x.reshape(-1, 3, *x.shape[1:])
    first, second = np.triu_indices(len(atoms), 1)
    distances = np.sqrt(((atoms[first] - atoms[second]) ** 2).sum(axis=1))
    pulls = np.exp(rho * (1 - distances))
    return (pulls * (pulls - 2)).sum(axis=0)


def morse(atoms: int, rho: float) -> Problem:
    """The energy of a cluster whose atoms stand at x[0:3], x[3:6] and so on."""
    bounds = [np.multiply(BOX, max(1, atoms / 25) ** (1 / 3))] * (3 * atoms)
    both = functools.partial(_evaluate, float(rho))
    return Problem("morse", both, bounds, LOWEST_KNOWN.get((atoms, rho)), has_gradient=True)
