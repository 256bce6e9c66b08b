"""The functions that likelihoods need, in terms of a program's operations.

They have the names and the meanings of NumPy's and of `scipy.special`'s ufuncs.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from dapsim_kernels.fused.program import ufunc_of

Number: TypeAlias = Any  # whatever has NumPy's ufuncs: a real, a column, a symbol, an interval

ASYMPTOTIC = 10  # from here on, the series of psi is right to the last bit
# B(2k) / 2k, for the Bernoulli numbers B (Abramowitz and Stegun, 6.3.18).
PSI_SERIES = (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132, -691 / 32760, 1 / 12)


def logaddexp(a: Number, b: Number) -> Number:
    gap = np.where(a == b, 0.0, -abs(a - b))  # two infinities have no difference
    return np.maximum(a, b) + np.log1p(np.exp(gap))


def psi(a: Number) -> Number:
    """The slope of gammaln: reflect a negative argument, step it up, and sum the series."""
    x = np.where(a > 0, a, 1 - a)
    steps = sum(1 / (x + k) for k in range(ASYMPTOTIC))
    x = x + ASYMPTOTIC
    inverse_square = 1 / np.square(x)
    series: Number = 0.0
    for coefficient in reversed(PSI_SERIES):
        series = (series + coefficient) * inverse_square
    positive = np.log(x) - 0.5 / x - series - steps
    turn = a - np.rint(a)
    reflected = np.where(turn == 0, math.nan, positive - math.pi / np.tan(math.pi * turn))
    return np.where(a > 0, positive, np.where(a == 0, -1 / a, reflected))


def _times_logarithm(a: Number, b: Number, logarithm: Number) -> Number:
    return np.where((a == 0) & (b == b), 0.0, a * logarithm)


# A graph keeps these whole, since their parts would give poor slopes and bounds.
COMPOSITES: dict[str, Callable[..., Number]] = {"logaddexp": logaddexp, "psi": psi}

SPECIAL: dict[str, Callable[..., Number]] = {
    "ndtr": lambda a: 0.5 * ufunc_of("erfc")(a * -math.sqrt(0.5)),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
    "log_expit": lambda a: -np.logaddexp(0.0, -a),
    "logit": lambda a: np.log(a / (1 - a)),
    "xlogy": lambda a, b: _times_logarithm(a, b, np.log(b)),
    "xlog1py": lambda a, b: _times_logarithm(a, b, np.log1p(b)),
    "entr": lambda a: np.where(a < 0, -math.inf, -_times_logarithm(a, a, np.log(a))),
}
