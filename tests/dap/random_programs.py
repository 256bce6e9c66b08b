"""Random plane programs, and all that can be seen of a run of one."""

import contextlib
import math
import warnings

import numpy as np
from hypothesis import strategies as st

from dapsim import dap

SHIFTS = [getattr(dap, f"sh{way}{edge}") for way in "nsewlr" for edge in "cp"]


def store(a, key, source):
    a[key] = source
    return a


def byte(a):
    return (a * 40).astype(np.int8)


# Only operations that round correctly, so that the two engines must agree to the last bit.
STEPS = {
    "scale": lambda m, a, b, t, k: a + b * t,
    "divide": lambda m, a, b, t, k: a / b - a**3 / 4,
    "round": lambda m, a, b, t, k: np.sqrt(abs(a)) - np.floor(b),
    "extremes": lambda m, a, b, t, k: np.minimum(a, b) + np.fmax(a, 0.5),
    "merge": lambda m, a, b, t, k: dap.merge(a, -(b + 0), (a > b) ^ np.isnan(b)),
    "remainder": lambda m, a, b, t, k: (a.clip(-9, 9) > t) * 3 % 2 + b,
    "shift": lambda m, a, b, t, k: SHIFTS[k % 12](a, k // 3),
    "stencil": lambda m, a, b, t, k: sum(each(a) for each in SHIFTS[k % 2 : 8 : 2]) - b,
    "far shift": lambda m, a, b, t, k: SHIFTS[k % 12](a * b + 1, 7 * k) + SHIFTS[k % 5](b > 0),
    "count": lambda m, a, b, t, k: a * dap.sum(b > 0) + b[-1, 0],
    "sum": lambda m, a, b, t, k: a - dap.sum(np.fmin(np.fmax(b, -9), 9) / 3) / m.processors,
    "sums": lambda m, a, b, t, k: dap.matr(dap.sumr(a)) + dap.matc(dap.sumc(b)),
    "maxv": lambda m, a, b, t, k: a + (dap.maxv(b) - dap.minv(a, b > t)),
    "places": lambda m, a, b, t, k: dap.maxp(a, b > 0) + 2 * dap.minp(b) + 4 * dap.frst(a > t),
    "all": lambda m, a, b, t, k: a + (dap.all(a > -9) | dap.any(b > t)) * 2 + ~dap.any(b < t),
    "lines": lambda m, a, b, t, k: dap.matr(dap.orrows(a > t)) + dap.matc(dap.andcols(b < 2)),
    "first": lambda m, a, b, t, k: m.row(dap.rown(a > 0)) * b + dap.eln(b > t) + dap.coln(a < 1),
    "selected": lambda m, a, b, t, k: a + b[dap.frst(a > t)],
    "reverse": lambda m, a, b, t, k: dap.revr(a) + dap.revc(b) + dap.matc(dap.rev(a[:, 0])),
    "transpose": lambda m, a, b, t, k: dap.tran(a + b) if m.shape[0] == m.shape[1] else a,
    "vector": lambda m, a, b, t, k: dap.matr(SHIFTS[8 + k % 4](a[0] * t, k)) + dap.sum(b[0] > 0),
    "patterns": lambda m, a, b, t, k: m.altr(abs(k) + 1) + m.cols(0, k % m.shape[1]) * a,
    "indices": lambda m, a, b, t, k: a + m.indices()[k % 2],
    "random": lambda m, a, b, t, k: a + m.random() * m.randint(5),
    "random row": lambda m, a, b, t, k: dap.matr(a[m.randint(m.shape[0])]),
    "load": lambda m, a, b, t, k: a + m.matrix(np.eye(*m.shape, k)),
    "bytes": lambda m, a, b, t, k: byte(a) * 3 + dap.shnp(byte(b)) - (a > 0),
    "shorts": lambda m, a, b, t, k: (byte(a) * (20 * k)) ^ (b * 9e3).astype(np.int16) >> 2,
    "short sums": lambda m, a, b, t, k: byte(a) + dap.sum(byte(b)) % 200 + dap.minv(byte(a)),
    "masked store": lambda m, a, b, t, k: store(a, b > t, b),
    "stencil store": lambda m, a, b, t, k: store(a, ..., SHIFTS[k % 12](b) + SHIFTS[k % 7](a)),
    "element store": lambda m, a, b, t, k: store(a, (0, -1), t),
    "row store": lambda m, a, b, t, k: store(a, (k % m.shape[0], slice(None)), b[0]),
    "column store": lambda m, a, b, t, k: store(a, (slice(None), 0), t),
    "add to": lambda m, a, b, t, k: a.__iadd__(b),
}

_planes = st.integers(0, 2)
_lines = st.tuples(
    st.sampled_from(list(STEPS)), _planes, _planes, st.integers(-13, 13), st.integers(0, 3)
)
programs = st.lists(_lines, min_size=1, max_size=6)
shapes = st.sampled_from(
    [(1, 1), (1, 9), (7, 1), (5, 27), (8, 8), (9, 9), (2, 70), (67, 33), (66, 40)]
)
names = st.sampled_from([(0, 1, 2), (0, 1, 2), (0, 1, 2), (0, 0, 2), (0, 1, 1)])


def function_of(program):
    """Each line rebinds a name, or stores into it under up to two masks."""

    def function(m, planes, t):
        held = list(planes)
        for name, i, j, k, masks in program:
            with contextlib.ExitStack() as stack:
                for depth in range(masks - 1):
                    stack.enter_context(m.where(held[j - depth] < 0.5))
                    stack.enter_context(m.section(f"mask {depth}"))
                result = STEPS[name](m, held[i], held[j], t, k)
                if masks:
                    held[i][...] = result
                else:
                    held[i] = result
        return held

    return function


def outcome(run, backend, shape, real, names, is_masked):
    """`run(m, planes, t)` is called twice, and gives values and numbers."""
    m = dap.Machine(shape, real=real, backend=backend, rng=1)
    rng = np.random.default_rng(0)
    odd = [math.nan, math.inf, -math.inf, 0.0, -0.0, *rng.normal(size=40)]
    distinct = [m.matrix(rng.choice(odd[5 * (k > 0) :], shape)) for k in range(3)]
    planes, results = [distinct[k] for k in names], []
    for t in (0.25, -1.5):
        with m.where(planes[2] > -1) if is_masked else contextlib.nullcontext():
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    results += run(m, planes, t)
            except (ValueError, IndexError) as error:
                results.append(str(error))
    seen = [np.asarray(each) for each in (*planes, *results, m.random(), m.randint(999))]
    return seen, m.profile, (m.seconds, m.peak_bits, m.used_bits)


def assert_same(ours, theirs):
    assert len(ours[0]) == len(theirs[0])
    for a, b in zip(ours[0], theirs[0]):
        np.testing.assert_array_equal(a, b, strict=True)
    assert ours[1:] == theirs[1:]
