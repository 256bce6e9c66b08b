"""Each of the 47 built-in functions against a plain loop over the grid."""

import functools
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dapsim import dap


class Case:
    def __init__(self, rows, columns, dtype, seed):
        rng = np.random.default_rng(seed)
        self.m, self.R, self.C = dap.Machine((rows, columns), backend="numpy"), rows, columns
        self.a = (rng.integers(-3, 4, (rows, columns)) / (2 if dtype is float else 1)).astype(dtype)
        self.mask = rng.random((rows, columns)) < rng.random()
        self.mask[rng.integers(rows), rng.integers(columns)] = True
        self.A, self.MASK = self.m.matrix(self.a), self.m.matrix(self.mask)
        self.cells = [(i, j) for j in range(columns) for i in range(rows)]  # long-vector order

    def grid(self, element):
        return [[element(i, j) for j in range(self.C)] for i in range(self.R)]


cases = st.builds(
    Case, st.integers(1, 6), st.integers(1, 6), st.sampled_from([float, int, bool]), st.integers(0)
)


def same(value, expected):
    assert np.asarray(value).tolist() == np.asarray(expected).tolist()


@given(cases)
def test_sums(c):
    assert dap.sum(c.A) == sum(c.a[cell].item() for cell in c.cells)
    same(dap.sumr(c.A), [sum(c.a[:, j].tolist()) for j in range(c.C)])
    same(dap.sumc(c.A), [sum(c.a[i].tolist()) for i in range(c.R)])


@given(cases, st.booleans())
def test_extremes(c, masked):
    mask, cells = (c.MASK, [p for p in c.cells if c.mask[p]]) if masked else (None, c.cells)
    for value, places, pick in ((dap.maxv, dap.maxp, max), (dap.minv, dap.minp, min)):
        extreme = pick(c.a[cell] for cell in cells)
        assert value(c.A, mask) == extreme
        same(places(c.A, mask), c.grid(lambda *p, e=extreme: p in cells and c.a[p] == e))


@given(cases)
def test_logical_aggregates(c):
    for whole, rows, columns, op in (
        (dap.all, dap.androws, dap.andcols, operator.and_),
        (dap.any, dap.orrows, dap.orcols, operator.or_),
    ):
        assert whole(c.MASK) == functools.reduce(op, c.mask.flat)
        same(rows(c.MASK), [functools.reduce(op, c.mask[:, j]) for j in range(c.C)])
        same(columns(c.MASK), [functools.reduce(op, c.mask[i]) for i in range(c.R)])


@given(cases)
def test_selection(c):
    true = [cell for cell in c.cells if c.mask[cell]]
    same(dap.merge(c.A, 9, c.MASK), c.grid(lambda *p: c.a[p] if c.mask[p] else 9))
    same(dap.frst(c.MASK), c.grid(lambda *p: p == true[0]))
    assert dap.eln(c.MASK) == c.cells.index(true[0])
    assert (dap.rown(c.MASK), dap.coln(c.MASK)) == tuple(map(min, zip(*true)))
    assert not dap.any(dap.frst(c.MASK & ~c.MASK))


@given(cases)
def test_broadcasts_and_reversals(c):
    row, column, scalar = c.m.vector(c.a[0]), c.m.vector(c.a[:, 0]), c.a[0, 0].item()
    same(c.m.mat(scalar), c.grid(lambda i, j: scalar))
    same(c.m.vec(scalar), [scalar] * c.C)
    same(dap.matr(row), c.grid(lambda i, j: c.a[0, j]))
    same(dap.matc(column), c.grid(lambda i, j: c.a[i, 0]))
    same(dap.rev(row), [c.a[0, c.C - 1 - j] for j in range(c.C)])
    same(dap.revr(c.A), c.grid(lambda i, j: c.a[c.R - 1 - i, j]))
    same(dap.revc(c.A), c.grid(lambda i, j: c.a[i, c.C - 1 - j]))


def test_transpose():
    c = Case(5, 5, float, 0)
    same(dap.tran(c.A), c.grid(lambda i, j: c.a[j, i]))


@given(cases, st.data())
def test_patterns(c, data):
    m, k = c.m, data.draw(st.integers(1, 7))
    r, s = data.draw(st.integers(0, c.R - 1)), data.draw(st.integers(0, c.C - 1))
    same(m.row(r), c.grid(lambda i, j: i == r))
    same(m.col(s), c.grid(lambda i, j: j == s))
    same(m.el(s), [j == s for j in range(c.C)])
    same(m.rows(r, c.R), c.grid(lambda i, j: i >= r))
    same(m.cols(0, s), c.grid(lambda i, j: j < s))
    same(m.els(0, s), [j < s for j in range(c.C)])
    same(m.altr(k), c.grid(lambda i, j: i % (2 * k) >= k))
    same(m.altc(k), c.grid(lambda i, j: j % (2 * k) >= k))
    same(m.alt(k), [j % (2 * k) >= k for j in range(c.C)])


@pytest.mark.parametrize("edge", "cp")
@given(cases, st.integers(-40, 40))
def test_shifts(edge, c, k):
    def along(line, place):
        return line[place % len(line)] if edge == "c" or 0 <= place < len(line) else 0

    def shifted(direction, value=c.A):
        return getattr(dap, f"sh{direction}{edge}")(value, k)

    same(shifted("n"), c.grid(lambda i, j: along(c.a[:, j], i + k)))
    same(shifted("s"), c.grid(lambda i, j: along(c.a[:, j], i - k)))
    same(shifted("e"), c.grid(lambda i, j: along(c.a[i], j - k)))
    same(shifted("w"), c.grid(lambda i, j: along(c.a[i], j + k)))
    long = [c.a[cell] for cell in c.cells]
    for direction, by in (("l", k), ("r", -k)):
        same(shifted(direction), c.grid(lambda *p, by=by: along(long, c.cells.index(p) + by)))
        same(shifted(direction, c.A[0]), [along(c.a[0], j + by) for j in range(c.C)])
