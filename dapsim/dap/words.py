"""The machine's types of word, and which of them an operation works in."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import DTypeLike

from dapsim_kernels.fused.program import (
    BITS,
    BYTE,
    INTEGER,
    INTEGERS,
    LOGICAL,
    ON_INTEGERS,
    ON_LOGICALS,
    ON_NUMBERS,
    ON_REALS,
    REAL,
    SHORT,
    SINGLE,
)

from ..graph.symbol import BITWISE_AS_LOGICAL

KINDS = {LOGICAL: "logical", **dict.fromkeys(INTEGERS, "integer"), SINGLE: "real", REAL: "real"}
RANGES = {word: range(-(2 ** (BITS[word] - 1)), 2 ** (BITS[word] - 1)) for word in INTEGERS}
NARROWEST_FIRST = (LOGICAL, BYTE, SHORT, INTEGER, SINGLE, REAL)


def word_for(dtype: DTypeLike, real: str) -> str:
    """The word that an array of this dtype is loaded as."""
    try:
        return {"b": LOGICAL, "i": INTEGER, "u": INTEGER, "f": real}[np.dtype(dtype).kind]
    except KeyError:
        raise TypeError(f"the DAP has reals, integers and logicals, but no {dtype}") from None


def word_of_number(number: object, real: str) -> str:
    if isinstance(number, float):
        return real
    if isinstance(number, np.ndarray) and number.ndim == 0:
        number = number[()]
    if isinstance(number, bool | np.bool_):
        return LOGICAL
    if isinstance(number, Real):
        return INTEGER if isinstance(number, Integral) else real
    if isinstance(number, np.ndarray | list | tuple):
        raise TypeError("this array is on the host: load it with m.matrix(...) or m.vector(...)")
    raise TypeError(f"the DAP has reals, integers and logicals, but no {type(number).__name__}")


def shortest_for(whole: int) -> str:
    return next((word for word in INTEGERS if whole in RANGES[word]), INTEGER)


def working_word(op: str, words: Sequence[str], real: str) -> tuple[str, str]:
    """The operation to do, and the word that its operands are first brought to."""
    widest = max(words, key=NARROWEST_FIRST.index)
    if op in ON_LOGICALS or (widest == LOGICAL and op in BITWISE_AS_LOGICAL):
        return BITWISE_AS_LOGICAL.get(op, op), LOGICAL
    if op in ON_INTEGERS and widest == real:
        raise TypeError(
            "&, |, ^, ~, << and >> take logicals and integers, not reals. They bind more tightly "
            "than comparisons, so write (a > 0) & (a < 1)"
        )
    if op in ON_REALS:
        return op, real
    counts = widest == LOGICAL and (op in ON_NUMBERS or op in ON_INTEGERS)
    return op, INTEGER if counts else widest
