"""exp, log, sin and cos on all lanes at once: reduce the argument, then sum a Taylor series."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from .lanes import Lanes
from .program import REAL

LN2 = Fraction("0.693147180559945309417232121458176568075500134360255254120680009")
HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687552910487472296")
REDUCIBLE = 10_000.0  # past this, sin and cos need more digits of pi than three reals hold


def _series(x: Lanes, coefficients: list[float]) -> Lanes:
    total = x.lift(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total.intrinsic("fmuladd", x, coefficient)
    return total


def _round(x: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest whole number, as reals and as integers: adding 1.5 * 2^52 leaves just that."""
    shifter = x.lift(1.5 * 2.0 ** np.finfo(x.dtype).nmant)
    shifted = x + shifter
    return shifted - shifter, shifted.bits() - shifter.bits()


def _subtract_multiple(x: Lanes, k: Lanes, constant: Fraction, pieces: int) -> Lanes:
    """x - k * constant, with the constant held in several reals (Cody and Waite)."""
    for _ in range(pieces):
        piece = float(np.dtype(x.dtype).type(float(constant)))
        x = k.intrinsic("fma", -piece, x)
        constant -= Fraction(piece)
    return x


def exp(x: Lanes) -> Lanes:
    """exp(k ln 2 + r) = 2^k exp(r), with |r| <= ln(2) / 2."""
    form = np.finfo(x.dtype)
    reach = (form.maxexp + form.nmant + 2) * math.log(2)
    x = x.clip(-reach, reach)
    k, exponent = _round(x * float(1 / LN2))
    r = _subtract_multiple(x, k, LN2, 2)
    result = _series(r, [1 / math.factorial(i) for i in range(14 if x.dtype == REAL else 8)])
    half = exponent >> 1  # scaling twice reaches infinity and the subnormals
    for part in (half, exponent - half):
        result = result * ((part + (form.maxexp - 1)) << form.nmant).bits()
    return result


def log(x: Lanes) -> Lanes:
    """log(2^k m) = k ln 2 + 2 artanh((m - 1) / (m + 1)), with m between sqrt(1/2) and sqrt(2)."""
    form = np.finfo(x.dtype)
    exponent = (x.bits() - x.lift(math.sqrt(0.5)).bits()) >> form.nmant
    m = (x.bits() - (exponent << form.nmant)).bits()
    f = m - 1
    s = f / (m + 1)
    tail = _series(s * s, [2 / (2 * i + 3) for i in range(10 if x.dtype == REAL else 5)]) * s * s
    log_m = f - s * (f - tail)  # equals 2s + s * tail, but its leading term is exact
    result = _subtract_multiple(log_m, -exponent.cast(x.dtype), LN2, 2)
    ordinary = x.test(">=", form.tiny) & x.test("<=", form.max)
    return result.unless(~ordinary, lambda: x.c_library("log"))


def _sine(x: Lanes, quarter_turns: int, name: str) -> Lanes:
    """sin(k pi/2 + r) is one of sin r, cos r, -sin r and -cos r, with |r| <= pi/4."""
    k, quadrant = _round(x * float(1 / HALF_PI))
    quadrant = quadrant + quarter_turns
    r = _subtract_multiple(x, k, HALF_PI, 3)
    square = r * r
    terms = range(1, 9 if x.dtype == REAL else 6)
    odd = _series(square, [(-1) ** i / math.factorial(2 * i + 1) for i in terms])
    even = _series(square, [1, *((-1) ** i / math.factorial(2 * i) for i in terms)])
    sine = x.test("==", 0).choose(x, (r * square).intrinsic("fmuladd", odd, r))  # keeps -0
    result = (quadrant & 1).test("==", 0).choose(sine, even)
    result = (quadrant & 2).test("==", 0).choose(result, -result)
    return result.unless(abs(x).test(">", REDUCIBLE), lambda: x.c_library(name))


def sin(x: Lanes) -> Lanes:
    return _sine(x, 0, "sin")


def cos(x: Lanes) -> Lanes:
    return _sine(x, 1, "cos")
