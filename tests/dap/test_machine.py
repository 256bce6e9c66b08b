import base64
import contextlib
import dataclasses
import io
import math
import operator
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
    assert dict(zip(*np.unique(np.asarray(a), return_counts=True))) == {0: 2048, 1: 1792, 5: 256}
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


def test_clip_stores_into_out(m):
    a = m.random() * 3 - 1
    assert np.clip(a, 0, 1, out=a) is a
    assert (dap.minv(a), dap.maxv(a)) == (0, 1)
    with pytest.raises(TypeError, match="cannot store"):
        np.nan_to_num(a, copy=False)


def test_a_store_into_a_passing_copy_is_refused(m):
    a = m.mat(0.0)
    with pytest.raises(TypeError, match=r"write a\[i, j\]"):
        a[0][3] = 99.0
    with pytest.raises(TypeError, match="would be lost"):
        a[:, 2][3] += 1
    row = a[0]
    row[3] = 99.0
    a[1] += row
    assert (a[0, 3], a[1][3]) == (0, 99)


def test_a_vectors_mask_gates_a_row_and_warns_of_a_matrix(m):
    a = m.mat(1.0)
    with m.where(m.el(3)):
        a[0, :] = 0.0
        a[:, 7] = m.vec(0.0)
        assert np.argwhere(np.asarray(a) == 0).tolist() == [[0, 3], [3, 7]]
        with pytest.warns(UserWarning, match="does not gate"):
            a[...] = 0.0
    v = m.vec(0.0)
    with m.where(m.row(0)), pytest.warns(UserWarning, match="does not gate"):
        v += 1


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (np.mean, "dap.sum"),
        (np.sort, "dap.merge"),
        (lambda a: np.dot(a, a), "dap.matc"),
        (lambda a: np.roll(a, 1), "dap.shnc"),
        (np.cumsum, "dap.shsp"),
        (np.round, "np.rint"),
        (np.tril, "operators"),
    ],
)
def test_work_on_the_host_goes_on_with_a_warning(m, function, advice):
    a = m.random()
    with pytest.warns(UserWarning, match=f"no DAP time.*{advice}") as caught:
        result = function(a)
    assert np.array_equal(result, function(np.asarray(a)))
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("short", [np.int8, np.int16])
def test_short_integers_wrap_as_numpys_do(m, short):
    x, y = np.random.default_rng(0).integers(-70000, 70000, (2, 64, 64))
    a, b = m.matrix(x).astype(short), m.matrix(y).astype(short)
    x, y = x.astype(short), y.astype(short)
    assert m.used_bits == 2 * np.iinfo(short).bits
    np.testing.assert_array_equal(a * b + 100 - (a > b), x * y + 100 - (x > y), strict=True)
    assert dap.sum(a) == x.sum(dtype=int)
    assert (a + 40000).dtype == m.matrix(x).dtype == np.int32
    assert m.mat(300).astype(np.uint8)[0, 0] == m.mat(300).astype(np.int8)[0, 0] == 44


def test_time_follows_the_word_and_the_grid():
    def seconds(work, side=64, word=np.int32):
        m = dap.Machine((side, side), backend="numpy")
        a = m.mat(1).astype(word)
        with m.section("work"):
            work(a)
        return m.profile.sections["work"].seconds

    for work, ratio in ((lambda a: a + a, 4), (dap.shnc, 4), (lambda a: a * a, 16)):
        assert seconds(work) / seconds(work, word=np.int8) == pytest.approx(ratio, rel=1e-3)
    assert seconds(dap.sum) == seconds(dap.sumr) == pytest.approx(280e-6 * 1.57)
    for work in (dap.sum, dap.sumc, dap.maxv):
        assert [seconds(work, side) / seconds(work) for side in (8, 512)] == pytest.approx(
            [0.5, 1.5]
        )


def test_indices():
    rows, columns = dap.Machine((3, 5)).indices()
    assert np.array_equal([rows, columns], np.indices((3, 5))) and rows.dtype == np.int32


@pytest.mark.parametrize("word", [float, int, np.int8, bool])
def test_an_operators_shortcut_is_the_long_way(word):
    def run(is_watched):
        m = dap.Machine((3, 5), backend="numpy", rng=0)
        a, b = ((m.random() * 9 - 2).astype(word) for _ in "ab")
        m.core.observe((lambda *charge: None) if is_watched else None)
        results = []
        for name in ("add", "sub", "mul", "truediv", "and_", "or_", "xor", "lt", "ge", "eq"):
            for other in (b, 3, 300, 0.1, 1e39, True):
                for pair in ((a, other), (other, a)):
                    with contextlib.suppress(TypeError):
                        results.append(repr(np.asarray(getattr(operator, name)(*pair))))
        return results, m.profile, m.peak_bits

    assert run(False) == run(True)
