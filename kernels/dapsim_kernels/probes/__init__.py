"""Loops that do nothing but move bytes or do arithmetic, to find what the hardware can do."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

CHAINS = 7  # of products, and as many of sums: enough to fill the pipelines, and to fit registers


class Probe(NamedTuple):
    run: Callable[[int], object]  # for this many rounds
    work: int  # in a round: bytes, or operations
