"""A machine's random numbers: one stream for planes, and one for scalars."""

from __future__ import annotations

import random
from collections.abc import Mapping
from typing import Any

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array
from dapsim_kernels.planes.graph import Shape


class Chance:
    def __init__(self, rng: Any, backend: str) -> None:
        self._backend = backend
        self.seed(rng)

    def seed(self, rng: Any) -> None:
        self.planes = np.random.default_rng(rng)
        seed = int(self.planes.integers(2**63))
        self.scalars = random.Random(seed)
        if self._backend == "cupy":
            self.planes = backends.library("cupy").random.default_rng(seed)

    def plane(self, word: str, shape: Shape) -> Array:
        return self.planes.random(shape, dtype=np.dtype(word))

    def draws(self, count: int) -> np.ndarray:
        return np.array([self.scalars.random() for _ in range(count)])


class Bookmark:
    """A place in the streams, to go back to if numbers were taken for steps that did not happen."""

    def __init__(self, chance: Chance, of_planes: bool) -> None:
        self._chance = chance
        self._scalars = chance.scalars.getstate()
        self._planes: Mapping[str, Any] = chance.planes.bit_generator.state if of_planes else {}

    def rewind_scalars(self, used: int) -> None:
        self._chance.scalars.setstate(self._scalars)
        self._chance.draws(used)

    def rewind_planes(self, used: int, word: str, shape: Shape) -> None:
        self._chance.planes.bit_generator.state = self._planes
        for _ in range(used):
            self._chance.plane(word, shape)
