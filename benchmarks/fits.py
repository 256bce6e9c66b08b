"""`auto` beside its peers on curve fits in wide boxes: `python benchmarks/fits.py [PEER ...]`.

Each model is fitted by least squares to its own curve, with errors of 1% and with none. A fit is
solved when one of the first 20,000 sums of squares is within 0.1% of the least, or below 1e-10 of
the data's own. The least is what Levenberg-Marquardt reaches from the true parameters.
"""

import functools
import itertools
import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import loky
import numpy as np
from _shared import heading, table
from _solvers import AUTO, SOLVERS, evaluations_to_reach
from numpy import exp, geomspace, linspace, log, pi, sin, sqrt
from scipy.optimize import least_squares

BUDGET = 20_000
ERRORS = 0.0, 0.01
SEEDS = 1, 2
USUAL = [name for name in SOLVERS if name != "NLopt MLSL"]  # which takes minutes here


class Fit(NamedTuple):
    model: Callable
    t: np.ndarray
    truth: tuple
    box: list


def gauss(t, height, centre, width):
    return height * exp(-(((t - centre) / width) ** 2) / 2)


def lorentz(t, height, centre, width):
    return height / (1 + ((t - centre) / width) ** 2)


def upto(*ends):
    return [(0, end) for end in ends]


def within(*ends):
    return [(-end, end) for end in ends]


FITS = {
    "exponentials": {
        "decay": Fit(
            lambda t, a, k, c: a * exp(-k * t) + c,
            linspace(0, 40, 40),
            (250, 0.13, 12),
            upto(1e6, 1e3, 1e6),
        ),
        "lifetime": Fit(
            lambda t, a, tau, c: a * exp(-t / tau) + c,
            linspace(0, 2e-8, 50),
            (9000, 3.5e-9, 40),
            [(0, 1e6), (1e-12, 1), (0, 1e6)],
        ),
        "two decays": Fit(
            lambda t, a, k, b, m: a * exp(-k * t) + b * exp(-m * t),
            linspace(0, 24, 49),
            (80, 1.4, 15, 0.09),
            upto(1e4, 100, 1e4, 100),
        ),
        "two lifetimes": Fit(
            lambda t, a, r, b, s, c: a * exp(-t / r) + b * exp(-t / s) + c,
            geomspace(1, 5000, 50),
            (0.4, 25, 0.2, 700, 0.05),
            [(0, 100), (1e-3, 1e6)] * 2 + [(-100, 100)],
        ),
        "three decays": Fit(
            lambda t, a, k, b, m, c, q: a * exp(-k * t) + b * exp(-m * t) + c * exp(-q * t),
            geomspace(0.01, 50, 60),
            (5, 9, 3, 0.8, 1, 0.06),
            upto(*[1000] * 6),
        ),
        "absorption": Fit(
            lambda t, a, k, m: a * (exp(-k * t) - exp(-m * t)),
            linspace(0.25, 36, 30),
            (14, 0.11, 1.3),
            upto(1e4, 100, 100),
        ),
        "saturation": Fit(
            lambda t, a, k: a * (1 - exp(-k * t)), linspace(50, 900, 18), (310, 4e-4), upto(1e6, 10)
        ),
        "stretched": Fit(
            lambda t, a, tau, beta: a * exp(-((t / tau) ** beta)),
            geomspace(0.1, 1e4, 40),
            (2.2, 340, 0.6),
            [(0, 1e3), (1e-6, 1e8), (0, 10)],
        ),
        "Arrhenius": Fit(
            lambda t, a, energy: a * exp(-energy / (8.314 * t)),
            linspace(300, 400, 15),
            (4e7, 52_000),
            upto(1e15, 1e6),
        ),
        "diode": Fit(
            lambda t, current, ideality: current * (exp(t / (0.02585 * ideality)) - 1),
            linspace(0.3, 0.7, 25),
            (2e-9, 1.7),
            [(0, 1), (0.5, 10)],
        ),
        "ringing": Fit(
            lambda t, a, k, w, phase: a * exp(-k * t) * sin(w * t + phase),
            linspace(0, 10, 100),
            (3, 0.35, 4.2, 0.8),
            [*upto(1e3, 100, 30), (-pi, pi)],
        ),
    },
    "peaks": {
        "Gauss": Fit(
            gauss, linspace(400, 700, 80), (1200, 532, 14), [(0, 1e6), (0, 1000), (1e-3, 1e3)]
        ),
        "Gauss on a slope": Fit(
            lambda t, a, m, s, b, c: gauss(t, a, m, s) + b * t + c,
            linspace(0, 100, 80),
            (45, 61, 5, -0.1, 20),
            [(0, 1e4), (0, 100), (0.01, 100), *within(1e3, 1e3)],
        ),
        "Lorentz": Fit(
            lambda t, a, m, s, c: lorentz(t, a, m, s) + c,
            linspace(2.8e9, 2.95e9, 80),
            (0.03, 2.87e9, 6e6, 0.01),
            [(0, 10), (2e9, 4e9), (1, 1e9), (0, 10)],
        ),
        "two Gaussians": Fit(
            lambda t, a, m, s, b, q, r: gauss(t, a, m, s) + gauss(t, b, q, r),
            linspace(0, 50, 100),
            (90, 18, 2.5, 55, 27, 4),
            [(0, 1e4), (0, 50), (0.01, 100)] * 2,
        ),
        "two Lorentzians": Fit(
            lambda t, a, m, s, b, q, r: lorentz(t, a, m, s) + lorentz(t, b, q, r),
            linspace(1200, 1750, 110),
            (800, 1350, 35, 1100, 1585, 20),
            [(0, 1e5), (1000, 2000), (0.1, 1e3)] * 2,
        ),
        "peak on a decay": Fit(
            lambda t, a, k, b, m, s: a * exp(-k * t) + gauss(t, b, m, s),
            linspace(0, 250, 100),
            (100, 0.012, 70, 140, 12),
            [*upto(1e4, 10, 1e4, 250), (0.1, 1e3)],
        ),
        "pseudo-Voigt": Fit(
            lambda t, a, m, s, mix: mix * lorentz(t, a, m, s) + (1 - mix) * gauss(t, a, m, s),
            linspace(26, 31, 80),
            (5400, 28.4, 0.15, 0.4),
            [(0, 1e6), (20, 40), (1e-4, 10), (0, 1)],
        ),
        "log-normal": Fit(
            lambda t, a, m, s: gauss(log(t), a, log(m), s),
            geomspace(1e-8, 1e-5, 50),
            (3e4, 2e-7, 0.5),
            [(0, 1e9), (1e-10, 1), (0.01, 10)],
        ),
        "resonance": Fit(
            lambda t, a, w, g: a / sqrt((w * w - t * t) ** 2 + (g * t) ** 2),
            linspace(100, 900, 80),
            (2e5, 440, 30),
            upto(1e9, 1e4, 1e4),
        ),
    },
    "rational": {
        "Michaelis-Menten": Fit(
            lambda t, v, k: v * t / (k + t), geomspace(1e-6, 1e-3, 14), (3e-7, 4e-5), upto(1, 1)
        ),
        "inhibition": Fit(
            lambda t, v, k, q: v * t / (k + t + t * t / q),
            geomspace(0.1, 1000, 25),
            (12, 4, 150),
            [(1e-6, 1e6)] * 3,
        ),
        "Hill": Fit(
            lambda t, low, high, k, n: low + (high - low) / (1 + (k / t) ** n),
            geomspace(1e-10, 1e-4, 24),
            (5, 98, 6e-8, 1.3),
            [*within(1e3, 1e3), (1e-12, 1), (0.1, 10)],
        ),
        "two sites": Fit(
            lambda t, a, k, b, m: a * t / (k + t) + b * t / (m + t),
            geomspace(0.01, 1e4, 30),
            (20, 0.4, 75, 220),
            upto(*[1e5] * 4),
        ),
        "quadratics": Fit(
            lambda t, a, b, c, d: a * (t * t + b * t) / (t * t + c * t + d),
            geomspace(0.05, 5, 20),
            (0.3, 0.5, 0.2, 0.15),
            upto(*[100] * 4),
        ),
        "Pade": Fit(
            lambda t, a, b, c, d, e: (a + b * t + c * t * t) / (1 + d * t + e * t * t),
            linspace(0, 300, 50),
            (2, -0.1, 0.003, -0.002, 3e-5),
            within(100, 100, 100, 1, 1),
        ),
        "Cole-Cole": Fit(
            lambda t, r, q, tau, a: abs(r + q / (1 + (1j * t * tau) ** a)),
            geomspace(1, 1e7, 40),
            (150, 4700, 2e-4, 0.8),
            [*upto(1e7, 1e7), (1e-12, 100), (0, 1)],
        ),
        "Antoine": Fit(
            lambda t, a, b, c: a - b / (c + t),
            linspace(10, 100, 19),
            (8.1, 1730, 233),
            upto(100, 1e5, 1e4),
        ),
    },
    "growth": {
        "logistic": Fit(
            lambda t, k, r, m: k / (1 + exp(-r * (t - m))),
            linspace(0, 120, 40),
            (82_000, 0.14, 55),
            upto(1e9, 10, 1000),
        ),
        "Verhulst": Fit(
            lambda t, k, first, r: k / (1 + (k / first - 1) * exp(-r * t)),
            linspace(0, 30, 31),
            (2e9, 3e5, 0.6),
            [(1, 1e12), (1, 1e12), (0, 100)],
        ),
        "Gompertz": Fit(
            lambda t, a, b, c: a * exp(-b * exp(-c * t)),
            linspace(0, 60, 30),
            (1500, 6, 0.09),
            upto(1e6, 1e3, 100),
        ),
        "Richards": Fit(
            lambda t, a, b, c, d: a / (1 + exp(b - c * t)) ** (1 / d),
            linspace(1, 16, 24),
            (640, 5, 0.7, 1.4),
            [*upto(1e4, 100, 100), (0.01, 100)],
        ),
        "Weibull": Fit(
            lambda t, a, b, c, d: a - b * exp(-c * t**d),
            linspace(5, 80, 25),
            (70, 60, 2e-4, 2.3),
            upto(1e3, 1e3, 10, 10),
        ),
        "Bertalanffy": Fit(
            lambda t, length, k, birth: length * (1 - exp(-k * (t - birth))),
            linspace(1, 18, 18),
            (112, 0.18, -0.6),
            [*upto(1e4, 100), (-100, 100)],
        ),
        "power law": Fit(
            lambda t, a, b, c: a * t**b + c,
            geomspace(1e3, 1e8, 25),
            (40, -0.28, 1.7),
            [(0, 1e6), (-5, 5), (0, 1e3)],
        ),
        "Bass": Fit(
            lambda t, m, p, q: m * (1 - exp(-(p + q) * t)) / (1 + q / p * exp(-(p + q) * t)),
            linspace(1, 20, 20),
            (3e7, 0.004, 0.45),
            [(0, 1e10), (1e-9, 1), (0, 10)],
        ),
    },
}
CASES = [
    (kind, name, error, seed)
    for kind, fits in FITS.items()
    for name, error, seed in itertools.product(fits, ERRORS, SEEDS)
]


def make(kind, name, error, seed):
    """The sum of squares, the box, and the level that solves it."""
    model, t, truth, box = FITS[kind][name]
    y = model(t, *truth) * (1 + error * np.random.default_rng(seed).standard_normal(len(t)))

    def squares(p):
        residuals = model(t, *p) - y
        total = residuals @ residuals
        return total if total < math.inf else sys.float_info.max  # not every peer can take NaN

    def scaled_residuals(shares):
        return (model(t, *(shares * truth)) - y) / abs(y).max()

    best = least_squares(scaled_residuals, np.ones(len(truth)), method="lm", xtol=1e-14, ftol=1e-14)
    return squares, box, max(1.001 * squares(best.x * truth), 1e-10 * (y @ y))


def evaluations_to_solve(solver, case):
    squares, box, level = make(*case)
    return evaluations_to_reach(level, SOLVERS[solver], squares, box, 1000 * case[-1], BUDGET)


def report(by_solver):
    kinds, rows = np.array([case[0] for case in CASES]), []
    for solver, counts in by_solver.items():
        solved = counts < math.inf
        by_kind = [solved[kinds == kind].sum() for kind in FITS]
        rows.append([solver, solved.sum(), *by_kind, f"{np.median(counts[solved]):.0f}"])
    columns = [f"{kind}, {(kinds == kind).sum()}" for kind in FITS]
    table([f"{len(CASES)} fits", "solved", *columns, "median"], rows)


def main():
    heading("Fits solved, and the median evaluations of those")
    executor, results = loky.get_reusable_executor(), {}
    for solver in [AUTO, *sys.argv[1:]] if sys.argv[1:] else USUAL:
        runs = executor.map(functools.partial(evaluations_to_solve, solver), CASES)
        results[solver] = np.array(list(runs))
    report(results)


if __name__ == "__main__":
    main()
