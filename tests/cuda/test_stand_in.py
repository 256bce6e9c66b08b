"""The stand-in and the shim must be as awkward as CuPy and a GPU are."""

import gc
import inspect
from pathlib import Path

import cupy
import numpy as np
import pytest
from cupy.cuda import compiler

from dapsim_kernels import cuda, planes

from . import formulas

SUBNORMAL = np.float32(1e-40)


def routines_of(ufunc):
    """CuPy shows its table of C routines to Python only in this way."""
    tables = [each for each in gc.get_referents(ufunc._ops) if isinstance(each, tuple)]
    return {op.routine for table in tables for op in table}


def test_the_formulas_are_those_of_the_installed_cupy():
    for name, routine in formulas.ROUTINES.items():
        assert routine in routines_of(getattr(cupy, name))
    header = Path(cupy.__file__).parent / "_core/include/cupy/carray.cuh"
    assert formulas.REAL_FLOOR_DIVIDE in header.read_text("utf-8")
    assert "options += ('-ftz=true',)" in inspect.getsource(compiler)


def test_cupy_rounds_a_quotient_first(gpu):
    import cupy as xp

    one = xp.ones(1)
    assert (one // 0.1).item() == xp.floor_divide(one, 0.1).item() == 10
    assert np.isnan((one % np.inf).item())


def test_only_32_bit_subnormals_are_flushed(gpu):
    import cupy as xp

    for tiny, doubled in ((SUBNORMAL, 0), (np.float64(1e-310), 2e-310)):
        array = xp.asarray(np.full(3, tiny))
        assert (array + array).get().tolist() == [doubled] * 3
        assert planes.elementwise("add", [array, array], gpu).get().tolist() == [doubled] * 3
    assert SUBNORMAL + SUBNORMAL > 0  # the host is as it was


def test_the_stand_in_is_strict(stand_in):
    xp = stand_in.cupy
    device = xp.zeros(3)
    for mistake in (
        lambda: device + np.zeros(3),
        lambda: device + stand_in.another().cupy.zeros(3),
        lambda: np.asarray(device),
        lambda: xp.add(device, 1, where=True),
        lambda: xp.left_shift(xp.ones(3, "int32"), 32),
        lambda: xp.errstate(),
        lambda: xp.random.default_rng(0).normal(),
    ):
        with pytest.raises((TypeError, AttributeError, ValueError)):
            mistake()


def test_hidden_waits_are_counted(stand_in):
    xp = stand_in.cupy
    a = xp.ones(3)
    for waits in (xp.flatnonzero, xp.where, lambda a: a[a > 0], lambda a: bool(a.any())):
        stand_in.transfers.clear()
        waits(a)
        assert stand_in.transfers["waits"] == 1


def test_a_barrier_that_some_threads_miss_is_caught(stand_in):
    body = "if (threadIdx.x >= size) return; __syncthreads();"
    source = f'#define real double\nextern "C" __global__ void part(int size) {{ {body} }}\n'
    with pytest.raises(RuntimeError, match="only some threads"):
        cuda.Kernel(source, "part")(7, 7)
