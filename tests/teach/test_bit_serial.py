import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dapsim import dap
from dapsim.teach import Registers, bit_add, bit_less, bit_multiply, bits_of, word_of


@given(st.integers(1, 32), st.integers(0, 1000))
def test_one_bit_steps_agree_with_the_word_level(width, seed):
    m, rng = dap.Machine((4, 8), backend="numpy"), np.random.default_rng(seed)
    a, b = (m.matrix(rng.integers(0, 2 ** min(width, 31), m.shape)) for _ in range(2))
    low = -1 if width == 32 else 2**width - 1
    for operation, expected, cycles in [
        (bit_add, (a + b) & low, 2 + 3 * width),
        (bit_less, a < b, 4 + 2 * width),
        (bit_multiply, (a * b) & low, 2 + 3 * width + 3 * width * (width + 1) // 2),
    ]:
        r, before = Registers(m), m.seconds
        result = operation(r, bits_of(a, width), bits_of(b, width))
        result = result if operation is bit_less else word_of(result)
        assert np.array_equal(result, expected) and r.cycles == cycles
        assert m.seconds - before == pytest.approx(cycles * 200e-9 * m.timings.factor)


def test_a_32_bit_addition_takes_about_the_word_level_s_time():
    m = dap.Machine(backend="numpy")
    a = m.mat(-5)
    assert np.array_equal(word_of(bit_add(Registers(m), bits_of(a), bits_of(a))), a + a)
    costs = m.profile.operations
    assert costs["cycle"].seconds == pytest.approx(costs["add"].seconds, rel=0.15)


def test_only_logical_planes_reach_the_registers():
    m = dap.Machine()
    with pytest.raises(TypeError, match="logical matrix"):
        Registers(m).load(m.mat(3))
    with pytest.raises(ValueError, match="integer matrix"):
        bits_of(m.mat(0.5))
