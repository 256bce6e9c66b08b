"""CuPy's arithmetic where it is not NumPy's. A test holds `ROUTINES` against the installed CuPy."""

import numpy as np

# The C text of each ufunc that is followed here, for reals or for signed integers.
ROUTINES = {
    "floor_divide": "out0 = _floor_divide(in0, in1)",
    "remainder": "out0 = in0 - _floor_divide(in0, in1) * in1",
    "left_shift": "out0 = in0 << in1",
    "right_shift": "out0 = in0 >> in1",
}
REAL_FLOOR_DIVIDE = "return floor(x / y);"  # in carray.cuh


def floor_divide(a, b):
    return np.floor(a / b) if np.result_type(a, b).kind == "f" else np.floor_divide(a, b)


def remainder(a, b):
    return a - floor_divide(a, b) * b if np.result_type(a, b).kind == "f" else np.remainder(a, b)


def _shift(ufunc):
    def shift(a, places):
        if np.any((places < 0) | (places >= 32)):
            raise ValueError("CuPy shifts as C does, and C leaves this shift undefined")
        return ufunc(a, places)

    return shift


FORMULAS = {
    np.floor_divide: floor_divide,
    np.remainder: remainder,
    np.left_shift: _shift(np.left_shift),
    np.right_shift: _shift(np.right_shift),
}


def flushed(value):
    """CuPy compiles with -ftz=true: a subnormal 32-bit real goes in and comes out as a zero."""
    if getattr(value, "dtype", None) != np.float32:
        return value
    is_subnormal = abs(value) < np.finfo(np.float32).tiny
    return np.where(is_subnormal, np.copysign(np.float32(0), value), value)


def as_in_cupy(ufunc):
    def call(*operands, out=None, **keywords):
        if any(isinstance(operand, list | tuple) for operand in operands):
            raise TypeError("CuPy's ufuncs take no lists")
        result = flushed(FORMULAS.get(ufunc, ufunc)(*map(flushed, operands), **keywords))
        if out is None:
            return result
        np.copyto(out, result)
        return out

    return call
