"""Classic test functions with many minima: a formula, its usual box, and its published minimum."""

import numpy as np
from numpy import cos, e, exp, pi, sin, sqrt


def ranks(x):
    return np.arange(1, len(x) + 1)


def ackley(x):
    return 20 + e - 20 * exp(-0.2 * sqrt(np.mean(x * x))) - exp(np.mean(cos(2 * pi * x)))


def griewank(x):
    return 1 + x @ x / 4000 - np.prod(cos(x / sqrt(ranks(x))))


def rastrigin(x):
    return np.sum(x * x - 10 * cos(2 * pi * x) + 10)


def schwefel(x):
    return np.sum(418.9828872724338 - x * sin(sqrt(abs(x))))


def levy(x):
    w = (x - 1) / 4
    inner = np.sum(w[:-1] ** 2 * (1 + 10 * sin(pi * (w[:-1] + 1) + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def michalewicz(x):
    return -np.sum(sin(x) * sin(ranks(x) * x * x / pi) ** 20)


def salomon(x):
    return 1 - cos(2 * pi * sqrt(x @ x)) + 0.1 * sqrt(x @ x)


def pinter(x):
    before, after, i = np.roll(x, 1), np.roll(x, -1), ranks(x)
    a = before * sin(x) + sin(after)
    b = before**2 - 2 * x + 3 * after - cos(x) + 1
    return np.sum(i * x * x + 20 * i * sin(a) ** 2 + i * np.log10(1 + i * b * b))


def whitley(x):
    y = 100 * (x[:, None] ** 2 - x) ** 2 + (1 - x) ** 2
    return np.sum(y * y / 4000 - cos(y) + 1)


def eggholder(p):
    x, y = p[0], p[1] + 47
    return -y * sin(sqrt(abs(y + x / 2))) - x * sin(sqrt(abs(x - y)))


def trefethen(p):
    x, y = p
    waves = exp(sin(50 * x)) + sin(60 * exp(y)) + sin(70 * sin(x)) + sin(sin(80 * y))
    return waves - sin(10 * (x + y)) + (x * x + y * y) / 4


def langermann(x):
    squares = ((x - np.array([[3, 5], [5, 2], [2, 1], [1, 4], [7, 9]])) ** 2).sum(axis=1)
    return -np.sum([1, 2, 5, 2, 3] * exp(-squares / pi) * cos(pi * squares))


def shubert(x):
    i = np.arange(1, 6)
    return np.prod((i * cos((i + 1) * x[:, None] + i)).sum(axis=1))


def schaffer(x):
    return 0.5 + (sin(x[0] ** 2 - x[1] ** 2) ** 2 - 0.5) / (1 + 0.001 * (x @ x)) ** 2


def drop_wave(x):
    return -(1 + cos(12 * sqrt(x @ x))) / (0.5 * (x @ x) + 2)


def holder_table(x):
    return -abs(sin(x[0]) * cos(x[1]) * exp(abs(1 - sqrt(x @ x) / pi)))


def easom(x):
    return -np.prod(cos(x)) * exp(-np.sum((x - pi) ** 2))


def bird(p):
    x, y = p
    return sin(x) * exp((1 - cos(y)) ** 2) + cos(y) * exp((1 - sin(x)) ** 2) + (x - y) ** 2


def dixon_price(x):
    return (x[0] - 1) ** 2 + np.sum(ranks(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2)


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


# The function, its numbers of variables, the ends of each range, and the minimum. Boxes whose
# centre would be the answer are moved off it.
CLASSICS = [
    (ackley, (2, 5, 10, 20), (-15, 30), 0),
    (griewank, (2, 5, 10), (-500, 700), 0),
    (rastrigin, (2, 5, 10, 20), (-4, 6), 0),
    (schwefel, (2, 5, 10), (-500, 500), 0),
    (levy, (2, 5, 10, 20), (-10, 10), 0),
    (michalewicz, (5,), (0, pi), -4.687658),
    (michalewicz, (10,), (0, pi), -9.66015),
    (salomon, (2,), (-80, 100), 0),
    (pinter, (2, 5, 10), (-8, 10), 0),
    (whitley, (2, 4), (-10.24, 10.24), 0),
    (eggholder, (2,), (-512, 512), -959.6407),
    (trefethen, (2,), (-10, 10), -3.306869),
    (langermann, (2,), (0, 10), -5.162126),
    (shubert, (2,), (-10, 10), -186.7309),
    (schaffer, (2,), (-80, 100), 0),
    (drop_wave, (2,), (-4, 6), -1),
    (holder_table, (2,), (-10, 10), -19.2085),
    (easom, (2,), (-100, 100), -1),
    (bird, (2,), (-2 * pi, 2 * pi), -106.764537),
    (dixon_price, (5, 10), (-10, 10), 0),
    (rosenbrock, (5, 10), (-5, 10), 0),
]
