"""The table of times as it is looked up: each entry is worked out once."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

from dapsim_kernels.backends import Array
from dapsim_kernels.fused.program import BITS, COMPARISONS, INTEGERS, LOGICAL, ufunc_of

from .timings import Timings
from .words import working_word


class Shortcut(NamedTuple):
    """All that is needed for an operator whose operands need no conversion."""

    ufunc: Callable[..., Array]
    word: str  # of the result
    bits: int
    charged_as: str
    nanoseconds: int


class Prices(dict[tuple[str, str], int]):
    """Nanoseconds, by operation and word."""

    def __init__(self, timings: Timings) -> None:
        self._timings = timings

    def __missing__(self, key: tuple[str, str]) -> int:
        return self.setdefault(key, self._timings.nanoseconds(*key))


class Shortcuts(dict[tuple[str, str, str | type], Shortcut | None]):
    """By operation, a matrix's word, and the other matrix's word or the number's type."""

    def __init__(self, prices: Prices, real: str) -> None:
        self._prices = prices
        self._real = real

    def __missing__(self, key: tuple[str, str, str | type]) -> Shortcut | None:
        return self.setdefault(key, self._find(*key))

    def _find(self, op: str, word: str, other: str | type) -> Shortcut | None:
        alike: list[str | type] = [word]
        if word == self._real:
            alike += [float, int]
        elif word in INTEGERS:
            alike.append(int)
        op, working = working_word(op, [word], self._real)
        if other not in alike or working != word:
            return None
        charged_as = "scale" if op == "multiply" and other != word else op
        result = LOGICAL if op in COMPARISONS else word
        return Shortcut(
            ufunc_of(op), result, BITS[result], charged_as, self._prices[charged_as, word]
        )


@functools.lru_cache(maxsize=64)
def tables_for(timings: Timings, real: str) -> tuple[Prices, Shortcuts]:
    prices = Prices(timings)
    return prices, Shortcuts(prices, real)
