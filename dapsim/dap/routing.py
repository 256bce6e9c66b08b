"""The built-in functions that move data between processors."""

from __future__ import annotations

import operator

from dapsim_kernels.fused.program import INTEGER

from .engine import Data, Engine
from .operands import data_of
from .values import Matrix, V, Value, Vector


def _spread(name: str, v: Vector, axis: int) -> Matrix:
    data = data_of(name, v, Vector)
    core = v.machine.core
    shape = v.machine.shape
    if v.shape[0] != shape[axis]:
        raise ValueError(f"dap.{name} needs a vector of length {shape[axis]}, not {v.shape[0]}")
    core.charge("broadcast", v.word, shape)
    return Matrix(v.machine, v.word, shape, core.engine.spread(data, axis, shape))


def matr(v: Vector) -> Matrix:
    """Every row is `v`."""
    return _spread("matr", v, 1)


def matc(v: Vector) -> Matrix:
    """Every column is `v`."""
    return _spread("matc", v, 0)


def _reorder(name: str, a: V, form: type[Value], axis: int | None) -> V:
    """Reverse an axis, or else transpose."""
    data = data_of(name, a, form)
    core = a.machine.core
    core.charge("shift", a.word, a.shape, times=max(a.shape))  # right across the grid
    moved = core.engine.transpose(data) if axis is None else core.engine.flip(data, axis)
    return type(a)(a.machine, a.word, a.shape, moved)


def tran(a: Matrix) -> Matrix:
    """The transpose, on a square grid."""
    if isinstance(a, Matrix) and a.shape[0] != a.shape[1]:
        raise ValueError(f"dap.tran needs a square grid, and this one is {a.shape}")
    return _reorder("tran", a, Matrix, None)


def rev(v: Vector) -> Vector:
    """The vector reversed."""
    return _reorder("rev", v, Vector, 0)


def revr(a: Matrix) -> Matrix:
    """The rows in reverse order."""
    return _reorder("revr", a, Matrix, 0)


def revc(a: Matrix) -> Matrix:
    """The columns in reverse order."""
    return _reorder("revc", a, Matrix, 1)


def _places(k: int, length: int, cyclic: bool) -> int:
    """How far the data travels: round a ring it takes the shorter way."""
    return min(k % length, -k % length) if cyclic else min(abs(k), length)


def _shift(name: str, a: V, axis: int, k: int, form: type[Value] = Matrix) -> V:
    """`result[i]` is `a[i + k]`."""
    data = data_of(name, a, form)
    core = a.machine.core
    cyclic = name.endswith("c")
    core.charge("shift", a.word, a.shape, times=_places(k, a.shape[axis], cyclic) or 1)
    return type(a)(a.machine, a.word, a.shape, core.engine.shift(data, axis, k, cyclic))


def shift_by_draws(a: Matrix, north: int, east: int) -> Matrix:
    """`shec(shnc(a, north), east)`, for distances that are drawn from `range` of each side.

    Each shift is charged for its mean distance, so a fused step need not know the draws.
    """
    core = a.machine.core
    for length in a.shape:
        core.charge("shift", a.word, a.shape, times=_mean_places(length))
    moved = core.engine.roll(core.engine.read(a), north, -east % a.shape[1])
    return Matrix(a.machine, a.word, a.shape, moved)


def _mean_places(length: int) -> float:
    """The shorter ways round a ring add up to a quarter of its square. No move is charged as 1."""
    return (length**2 // 4 + 1) / length


def _shift_long(name: str, a: V, k: int) -> V:
    """Whole columns go sideways, and the rest of the way is along them."""
    if not isinstance(a, Matrix):
        return _shift(name, a, 0, k, Value)
    data = data_of(name, a)
    core = a.machine.core
    cyclic = name.endswith("c")
    rows, columns = a.shape
    places = sum(divmod(_places(k, rows * columns, cyclic), rows))
    core.charge("shift", a.word, a.shape, times=places or 1)
    moved = _along_columns(core.engine, data, a.shape, k, cyclic)
    return type(a)(a.machine, a.word, a.shape, moved)


def _along_columns(
    engine: Engine[Data], data: Data, shape: tuple[int, ...], k: int, cyclic: bool
) -> Data:
    across, down = divmod(k, shape[0])
    rolled = engine.shift(data, 0, down, True)
    stays = engine.apply("less", engine.count_up(shape[0]), engine.scalar(shape[0] - down, INTEGER))
    near = engine.shift(rolled, 1, across, cyclic)
    far = engine.shift(rolled, 1, across + 1, cyclic)
    return engine.apply("where", engine.spread(stays, 0, shape), near, far)


def shnc(a: Matrix, k: int = 1) -> Matrix:
    """North, `a[i + k, j]`; cyclic."""
    return _shift("shnc", a, 0, operator.index(k))


def shsc(a: Matrix, k: int = 1) -> Matrix:
    """South, `a[i - k, j]`; cyclic."""
    return _shift("shsc", a, 0, -operator.index(k))


def shec(a: Matrix, k: int = 1) -> Matrix:
    """East, `a[i, j - k]`; cyclic."""
    return _shift("shec", a, 1, -operator.index(k))


def shwc(a: Matrix, k: int = 1) -> Matrix:
    """West, `a[i, j + k]`; cyclic."""
    return _shift("shwc", a, 1, operator.index(k))


def shlc(a: V, k: int = 1) -> V:
    """Left along the long vector, `a[i + k]`; cyclic."""
    return _shift_long("shlc", a, operator.index(k))


def shrc(a: V, k: int = 1) -> V:
    """Right along the long vector, `a[i - k]`; cyclic."""
    return _shift_long("shrc", a, -operator.index(k))


def shnp(a: Matrix, k: int = 1) -> Matrix:
    """North, `a[i + k, j]`; planar, so zeros come in."""
    return _shift("shnp", a, 0, operator.index(k))


def shsp(a: Matrix, k: int = 1) -> Matrix:
    """South, `a[i - k, j]`; planar, so zeros come in."""
    return _shift("shsp", a, 0, -operator.index(k))


def shep(a: Matrix, k: int = 1) -> Matrix:
    """East, `a[i, j - k]`; planar, so zeros come in."""
    return _shift("shep", a, 1, -operator.index(k))


def shwp(a: Matrix, k: int = 1) -> Matrix:
    """West, `a[i, j + k]`; planar, so zeros come in."""
    return _shift("shwp", a, 1, operator.index(k))


def shlp(a: V, k: int = 1) -> V:
    """Left along the long vector, `a[i + k]`; planar, so zeros come in."""
    return _shift_long("shlp", a, operator.index(k))


def shrp(a: V, k: int = 1) -> V:
    """Right along the long vector, `a[i - k]`; planar, so zeros come in."""
    return _shift_long("shrp", a, -operator.index(k))
