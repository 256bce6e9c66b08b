import base64
import dataclasses
import io
import math
import re

import matplotlib.image
import numpy as np
import pytest

from dapsim import dap


@pytest.fixture
def m():
    return dap.Machine(rng=0, backend="numpy")


def test_the_store_counts_temporaries_and_frees_the_dead(m):
    a = m.random()
    b = (a + a) * (a - a)
    assert (m.used_bits, m.peak_bits) == (64, 128)
    mask = b > 0
    del a, b
    assert m.used_bits == 1 and mask.kind == "logical"


def test_a_full_store_says_what_was_asked_and_what_is_left(m):
    kept = [m.random() for _ in range(127)] + [m.row(0)]
    with pytest.raises(
        dap.StoreFull, match=r"needs 32 bits.* 31 of 4096 are left.*store_bits=None"
    ):
        m.random()
    kept.pop()
    assert m.random().kind == "real"


def test_masks_nest_and_gate_only_the_store(m):
    a = m.mat(0)
    with m.where(m.rows(0, 32)):
        a += 1
        with m.where(m.cols(0, 16)):
            a[m.altr(1)] = 5
            fresh = a + 1
        a[63, 0] = 9
    assert dict(zip(*np.unique(a, return_counts=True))) == {0: 2048, 1: 1792, 5: 256}
    assert np.array_equal(fresh, np.asarray(a) + 1)


def test_the_clock_charges_by_the_table_and_a_mask_saves_nothing():
    m = dap.Machine(timings=dataclasses.replace(dap.Timings(), factor=1), backend="numpy")
    a = m.mat(2.0)
    with m.where(m.rows(0, 16)), m.section("work"):
        a * a + np.sqrt(a)
        with m.section("inner"):
            a[0, 0]
            dap.shnc(a, 60)
    costs = m.profile.sections
    assert costs["work"].seconds == pytest.approx((250 + 150 + 170) * 1e-6)
    assert costs["work"].active == 0.25
    assert costs["work / inner"].seconds == pytest.approx((27 + 4 * 6.4) * 1e-6)
    assert m.profile.operations["element access"].active == 1 / 4096
    assert m.profile.seconds == m.seconds


def test_wide_reals_cost_more():
    narrow, wide = (dap.Machine((3, 5), real=bits) for bits in (32, 64))
    a, b = narrow.mat(0.1), wide.mat(0.1)
    assert (a.dtype, b.dtype, wide.used_bits) == (np.float32, np.float64, 64)
    assert wide.seconds == 2 * narrow.seconds


def test_no_processor_warns_and_values_are_copied_in_and_out(m):
    array = np.zeros((64, 64))
    a = m.matrix(array)
    array[:] = np.asarray(a)[:] = 1
    assert dap.all(np.log(a) == -math.inf) and dap.all(np.isnan(a / a))


@pytest.mark.parametrize(
    ("mistake", "error", "lesson"),
    [
        (lambda m, a: bool(a > 0), TypeError, "Use a mask"),
        (lambda m, a: a + dap.Machine().random(), ValueError, "two different machines"),
        (lambda m, a: [a, a][a.astype(int)], TypeError, "masked pass"),
        (lambda m, a: a[a.astype(int), 0], TypeError, "one address"),
        (lambda m, a: a[a > 0.5], IndexError, "cannot gather"),
        (lambda m, a: a[2:5], TypeError, "m.rows"),
        (lambda m, a: a + a[0], ValueError, "dap.matr"),
        (lambda m, a: a + np.ones((64, 64)), TypeError, "m.matrix"),
        (lambda m, a: math.sin(a), TypeError, "np.sin"),
        (lambda m, a: np.sum(a), TypeError, "dap.sum"),
        (lambda m, a: max(a), TypeError, "dap.maxv"),
        (lambda m, a: a > 0 & a, TypeError, "bind more tightly"),
        (lambda m, a: dap.any(a), TypeError, "logical"),
        (lambda m, a: dap.maxv(a, a > 2), ValueError, "all false"),
        (lambda m, a: m.row(64), IndexError, "0 to 63"),
        (lambda m, a: m.mat(2**31), OverflowError, "32-bit"),
        (lambda m, a: dap.Machine((10**5, 10**5)), ValueError, "limit"),
        (lambda m, a: dap.Machine(real=16), ValueError, "32 or 64"),
        (lambda m, a: dap.Machine(backend="opencl"), ValueError, "numba"),
    ],
)
def test_errors_teach(m, mistake, error, lesson):
    with pytest.raises(error, match=lesson):
        mistake(m, m.random())


def test_how_things_look(m):
    a = dap.merge(1.0, 3.0, m.rows(0, 32))
    with m.section("<b>"):
        mask = a > 2
    before = m.seconds
    assert repr(a) == "<real matrix 64×64: 1 to 3, mean 2>"
    assert repr(mask) == "<logical matrix 64×64: 2048 of 4096 true>"
    for value in (a, mask):
        png = base64.b64decode(re.search('base64,(.*?)"', value._repr_html_())[1])
        picture = matplotlib.image.imread(io.BytesIO(png))
        assert picture.shape == (320, 320, 3) and (picture[2, 2] != picture[-2, 2]).any()
    assert "<td>&lt;b&gt;</td>" in m.profile._repr_html_() and "greater" in repr(m.profile)
    assert m.seconds == before
