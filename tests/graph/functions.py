"""Functions of three variables, as people write them. Each is called, and traced."""

import math

import numpy as np
import pandas as pd
from scipy import optimize, special

A = np.arange(9.0).reshape(3, 3) / 7
T = np.linspace(0, 4, 41)
Y = 2 * np.exp(-0.7 * T) + 0.1 * np.sin(9 * T)
COUNTS = np.rint(3 * Y.clip(0)).astype(int)
DESIGN = np.column_stack([np.ones(41), T, T**2])
GAPS = np.where(np.arange(41) % 7 == 3, np.nan, Y)
FRAME = pd.DataFrame({"t": T, "y": Y, "gaps": GAPS, "k": COUNTS}, index=np.arange(41)[::-1])


def looping(x):
    total = 0
    for k, value in enumerate(x):
        total += value**k
    a, *rest = x
    return total - a * rest[-1]


def in_place(x):
    y = x.copy()
    y[1:] -= 0.5
    y *= y
    return y.sum()


def looping_over_data(x):
    total = 0.0
    for t, y in zip(T, Y):
        total += (x[0] * np.exp(-x[1] * t) + x[2] - y) ** 2
    return total


def peaks(x):
    model = np.zeros_like(T)
    for centre in x:
        model += np.exp(-((T - 4 * centre) ** 2))
    return np.mean((model - Y) ** 2)


def masked_stores(x):
    r = x[0] * T - Y
    r[r < 0] = 0
    r[r > 1] *= x[1]
    r[T > 3] = x[2]
    r[:2] = 7
    return r @ r


def masked_store_in_x(x):
    r = x - 0.5
    r[r < 0] = -2 * r[r < 0]
    return r.sum()


def stores_through_a_view(x):
    r = x[0] * T
    tail = r[20:].reshape(3, 7)
    tail += x[1]
    tail.T[0] = x[2]
    return (r**2).sum()


def diffusion(x):
    u = x[0] * np.sin(T)
    for _ in range(25):
        u[1:-1] = u[1:-1] + 0.2 * x[1] * (u[2:] - 2 * u[1:-1] + u[:-2])
    return np.sum((u - Y) ** 2)


def euler(x):
    state, error = np.stack([x[0], 1.0]), 0.0
    for y in Y:
        state = state + 0.1 * np.stack([-x[1] * state[0], x[2] * state[0]])
        error += (state[0] - y) ** 2
    return error + state[1]


def huber(x):
    r = abs(DESIGN @ x - Y)
    return np.where(r < 1, r**2 / 2, r - 0.5).sum()


def mixture(x):
    parts = np.stack([np.log(x[0]) - (Y - x[1]) ** 2, np.log1p(-x[0]) - (Y - x[2]) ** 2])
    return -np.logaddexp.reduce(parts, axis=0).sum()


def through_a_mixed_list(x):
    flags = np.concatenate([x > 0.5, x])
    return (flags + flags).sum()


SHORT = [
    looping,
    in_place,
    masked_store_in_x,
    through_a_mixed_list,
    optimize.rosen,
    lambda x: x @ A @ x + np.dot(x, x) + (A @ x)[1],
    lambda x: np.prod(np.cos(x / np.sqrt(np.arange(1, 4)))) + np.mean(x**2),
    lambda x: np.sum(np.where(x > 0.5, np.log(x), x[::-1] ** 2.5)),
    lambda x: np.max(abs(x - 0.4)) + np.min(x) + np.linalg.norm(x),
    lambda x: np.clip(x, 0.3, 0.6).sum() + np.cumsum(x)[1] + np.diff(x)[0],
    lambda x: np.sum(np.exp(np.array([x[0], 2 * x[1]]))) + 2 ** x[2],
    lambda x: np.sum(x > 0.5) + np.floor(3 * x[0]) + x[1] % 0.3,
    lambda x: np.outer(x, x).sum() + np.concatenate([x, [1.0]])[1:].var(),
    lambda x: 3,
    lambda x: np.kron(x, x)[5] + np.poly(x) @ A.flat[:4] + np.linalg.vecdot(A * x, x)[1],
    lambda x: float(x @ x),
    lambda x: np.sum([x[0] > 0.3, x[1] > 0.3]) + np.mean([x[0] > 0.2, x[2] > 0.2]),
    lambda x: np.array([x[0] > 0.3, x[1] > 0.3]).sum() + np.cumsum([x[0] > 0.2, x[2] > 0.2])[1],
    lambda x: 1.0 * ((x[0] > 0.3) + (x[1] > 0.3)) + sum([x[0] > 0.3, x[1] > 0.3]),
    lambda x: ((x > 0.3) + (x > 0.6)).sum() + (x > 0.3) @ (x > 0.2) + ((x > 0.3) * (x < 0.6)).sum(),
    lambda x: np.nan_to_num(np.sqrt(0.5 - x[0])) + np.nan_to_num(np.log(x - 0.5), nan=3).sum(),
    lambda x: x[0] - 3 * np.logical_and(x[0] > 0.5, 2) + np.logical_or(x[1] > 0.5, 0.5),
    lambda x: np.arctan(1 / (-0.0 * x[0] + 0)) + np.arctan(1 / np.sum(-0.0 * x)),
    lambda x: np.maximum(0, np.stack([x[0] - 0.5, x[1]])).sum(),
    lambda x: np.select([x[0] < 0.3, x[0] < 0.6], [x[1], x[2] ** 2], 5.0),
    lambda x: np.interp(x, [0.2, 0.5, 0.5, 0.8], [1, 3, 0, 2]).sum(),
    lambda x: np.median(x) + np.sort(x)[0] + np.median(np.append(x, 0.5)) + np.ptp(x),
    lambda x: np.nansum(np.sqrt(x - 0.5)) + np.nanmax(np.append(np.sqrt(x - 0.5), 0.1)),
    lambda x: np.linalg.norm(x - 0.5, 1) + np.linalg.norm(x, np.inf) + np.linalg.norm(x, 3),
    lambda x: np.einsum("i,ij,j", x, A, x) + np.cross(x, A[1])[0] + np.trace(np.diag(x) @ A),
    lambda x: np.r_[x, 1].std(ddof=1) + np.average(x, weights=[1, 2, 3]) + np.roll(x, 1) @ x,
    lambda x: np.round(x, 1).sum() + (10 * x).astype(int).sum() + x.astype(object).sum(),
    lambda x: np.any(x > 0.8) + 2.0 * np.all(x > 0.2) + np.count_nonzero(x > 0.5),
    lambda x: np.asarray(x) @ np.asarray(x) + np.linalg.norm([x[0], x[1]]) + math.floor(x[2]),
    lambda x: special.ndtr(x[0]) + special.erfc(x[1]) + special.logit(x[2]) + special.entr(x).sum(),
    lambda x: special.gammaln(x[0] - 2) + special.digamma(x[1] + 1) + np.logaddexp(x[0], 9 * x[2]),
]
OVER_DATA = [
    looping_over_data,
    peaks,
    masked_stores,
    stores_through_a_view,
    huber,
    mixture,
    lambda x: np.sum((x[0] * np.exp(-x[1] * T) + x[2] - Y) ** 2),
    lambda x: sum((np.polyval(x, T) - Y) ** 2),
    lambda x: np.linalg.norm(np.polynomial.polynomial.polyval(T, x) - Y),
    lambda x: np.max(abs(x[0] + x[1] * T - Y)) - np.min(x[2] * Y),
    lambda x: np.sum((x[0] * T ** x[1] / (x[2] ** x[1] + T ** x[1]) - Y) ** 2),
    lambda x: np.sum((x[0] * np.sqrt(x[1] * T) - Y) ** 2),
    lambda x: np.sum((x[0] * np.exp(-((T / x[1]) ** x[2])) - Y) ** 2),
    lambda x: np.sum(x[0] + T - special.xlogy(COUNTS, x[0] + x[1] * T) + special.gammaln(x[2] + T)),
    lambda x: -np.log(special.expit((DESIGN @ x) * np.sign(Y - 0.5))).mean(),
    lambda x: -np.log(special.ndtr(x[0] * T - x[1])).sum() + special.erf(x[2] * Y).sum(),
    lambda x: np.logaddexp(0, x[0] * T - 2).sum() + np.logaddexp.reduce(x[1] * Y),
    lambda x: np.nansum((x[0] * T - GAPS) ** 2) + np.nanmean(x[1] * GAPS) + np.nanstd(x[2] * GAPS),
    lambda x: np.std(x[0] * T + np.sin(x[1] * T)) + np.trapezoid(np.exp(x[2] * T), T),
    lambda x: np.sum(np.diff(np.sin(x[0] * T), 2) ** 2) + np.gradient(np.cos(x[1] * T), 0.1)[7],
    lambda x: np.sum((np.exp(-np.outer(T, x)) @ x - Y) ** 2),
    lambda x: np.sum((np.sum([np.exp(-rate * T) for rate in x], axis=0) - Y) ** 2),
    lambda x: np.sum((np.interp(T, [0, 1, 3], x) - Y) ** 2),
    lambda x: np.sum((np.interp(T * x[0], [0, 0.77, 3], [2, 1, 0]) - Y) ** 2),
    lambda x: np.sum(np.select([x[0] * 4 > T, T < 3], [x[1] * T, x[2]], 1) * Y),
    lambda x: np.sum((x[0] * T - Y)[x[0] * T > Y] ** 2) + (x[1] * T)[Y > 1].mean(),
    lambda x: np.concatenate([x[0] * T - Y, 2 * x, np.cos(x[1] * T)]).var(),
    lambda x: np.sum(x[np.arange(41) % 3] * Y) ** 2 + np.sum((x[0] - 2) ** np.arange(20.0) / 1e4),
    lambda x: np.sum(x[0] * T > Y) + np.any(x[1] * T > 3) * x[2],
    lambda x: ((FRAME.t * x[0] - FRAME.y) ** 2).sum(),
    lambda x: (
        np.sum((x[0] * np.exp(-x[1] * FRAME["t"]) - FRAME.gaps) ** 2) + (x[2] * FRAME.k).std()
    ),
    lambda x: (FRAME.gaps - x[0]).abs().mean() + np.var(x[1] * FRAME.y) + (x[2] * FRAME.t).iloc[3],
    lambda x: np.sum((FRAME[["t", "y"]].to_numpy() @ x[:2] - FRAME.k) ** 2),
]
UNROLLED = [diffusion, euler, lambda x: np.prod(1 + x[0] * Y / 9) + np.cumsum(x[1] * Y)[30]]
FUNCTIONS = SHORT + OVER_DATA + UNROLLED
