"""A machine's random numbers: one stream for planes, and one for scalars."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from dapsim_kernels.backends import Array
from dapsim_kernels.planes.graph import Shape
from dapsim_kernels.uniform import Stream

# What `np.random.default_rng` takes.
Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | np.random.Generator | None
Bookmark: TypeAlias = Mapping[str, object]


class Chance:
    def __init__(self, rng: Seed, backend: str) -> None:
        self._backend = backend
        self.seed(rng)

    def seed(self, rng: Seed) -> None:
        self._on_host = np.random.default_rng(rng)
        seed = int(self._on_host.integers(2**63))
        self._scalars = random.Random(seed)
        self._ahead: list[float] = []  # drawn and not yet used; the next is the last
        self.planes = Stream(seed) if self._backend == "cupy" else self._on_host

    def plane(self, word: str, shape: Shape) -> Array:
        return self.planes.random(shape, dtype=np.dtype(word))

    def draw(self) -> float:
        return self._ahead.pop() if self._ahead else self._scalars.random()

    def draws(self, count: int) -> np.ndarray:
        """The next `count` scalars. They are not used up until `use` says so."""
        if (lacking := count - len(self._ahead)) > 0:
            fresh = self._scalars.random
            self._ahead[:0] = [fresh() for _ in range(lacking)][::-1]
        return np.array(self._ahead[: -count - 1 : -1])

    def use(self, count: int) -> None:
        del self._ahead[len(self._ahead) - count :]

    def bookmark(self) -> Bookmark:
        """A place in the stream of planes. A GPU's needs none."""
        return self._on_host.bit_generator.state

    def go_back(self, bookmark: Bookmark, planes: int, word: str, shape: Shape) -> None:
        """To just after this many planes past the bookmark."""
        self._on_host.bit_generator.state = bookmark
        for _ in range(planes):
            self.plane(word, shape)
