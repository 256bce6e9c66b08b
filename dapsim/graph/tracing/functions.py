"""NumPy's functions on stand-ins. Any that is not listed here is refused."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from . import cells, reductions, refusals
from .selection import Selection
from .series import Series, values_of
from .session import refuse
from .stand_ins import (
    PROTOCOLS,
    Array,
    Long,
    Operand,
    Scalar,
    Symbols,
    apply,
    cells_of,
    holds_stand_ins,
    view,
    wrap,
)
from .ufuncs import matmul, require_reals, stored

MOST_SORTED = 64  # values; a network that sorts them takes the square of that

# These only move the elements of their first argument, or fill in zeros.
MOVING = {
    *("reshape", "ravel", "transpose", "permute_dims", "matrix_transpose", "swapaxes", "moveaxis"),
    *("rollaxis", "squeeze", "expand_dims", "broadcast_to", "flip", "fliplr", "flipud", "rot90"),
    *("roll", "tile", "repeat", "resize", "take", "take_along_axis", "delete", "copy", "real"),
    *("diag", "diagflat", "diagonal", "tril", "triu", "split", "array_split", "hsplit", "vsplit"),
    *("dsplit", "unstack", "sliding_window_view", "fftshift", "ifftshift", "zeros_like"),
    *("empty_like", "shape", "ndim", "size"),
}
JOINING = {"concatenate", "stack", "hstack", "vstack", "dstack", "column_stack"}
STORING = {"fill_diagonal", "put", "putmask", "place"}  # into their first argument
# NumPy's own code for these does plain arithmetic, whatever the type of the elements.
GENERAL = {
    *("atleast_1d", "atleast_2d", "atleast_3d", "broadcast_arrays", "meshgrid", "block", "insert"),
    *("pad", "compress", "apply_along_axis", "apply_over_axes", "cross"),
    *("einsum", "kron", "tensordot", "inner", "vdot", "multi_dot", "matrix_power", "convolve"),
    *("correlate", "vander", "polyadd", "polysub", "polyder", "polyint", "ediff1d", "linspace"),
    *("logspace", "cumulative_sum", "cumulative_prod", "result_type", "iscomplexobj", "isrealobj"),
    *("diag_indices_from", "tril_indices_from", "triu_indices_from", "vecdot", "matmul"),
    *("may_share_memory", "shares_memory", "can_cast", "real_if_close", "extract", "ix_"),
    *("choose", "polyval2d", "polyval3d", "polygrid2d", "polygrid3d"),
    *STORING,
}
# NumPy calls a Series' own method for these, and pandas' meaning holds.
OF_PANDAS = {"sum", "prod", "mean", "var", "std", "max", "min", "amax", "amin", "round", "clip"}
OF_PANDAS |= {"cumsum", "cumprod", "around"}


def call(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    name = function.__name__
    home = function.__module__.replace("numpy", "np")
    if not function.__module__.startswith("numpy") or "scimath" in home or "emath" in home:
        refuse(refusals.unknown(name, f"{home}."))
    if args and isinstance(args[0], Series) and name in OF_PANDAS:
        defaults = {"ddof": 0} if name in ("var", "std") else {}
        method = name.replace("amax", "max").replace("amin", "min").replace("around", "round")
        return getattr(args[0], method)(*args[1:], **{**defaults, **kwargs})
    if name != "clip" and not any(isinstance(arg, Selection) for arg in args):
        args = tuple(map(values_of, args))
    if name in OWN:
        out = kwargs.pop("out", None)
        require_reals(kwargs.pop("dtype", None))
        return stored(OWN[name](*args, **kwargs), out)
    if name in MOVING:
        require_reals(kwargs.pop("dtype", None))
        return _move(function, *args, **kwargs)
    if name in JOINING:
        require_reals(kwargs.pop("dtype", None))
        parts = [cells_of(part) for part in args[0]]
        return wrap(cells.of_one_kind(function(parts, *args[1:], **kwargs)))
    if name.startswith("atleast") and len(args) == 1:
        return _move(function, *args)
    if name in GENERAL:
        return _on_objects(function, args, kwargs)
    refuse(refusals.unknown(name, f"{home}."))


def _move(function: Callable[..., Any], array: Operand, *args: Any, **kwargs: Any) -> Any:
    """A view is made of the array itself, so that a store into it is seen."""
    if holds_stand_ins([args, list(kwargs.values())]):
        refuse(refusals.INDEX)
    if function.__name__ in ("zeros_like", "empty_like"):
        return _full_like(array, 0, *args, **kwargs)
    is_objects = isinstance(array, Symbols)
    moved = function(np.asarray(array) if is_objects else cells_of(array), *args, **kwargs)
    if function.__name__ in ("shape", "ndim", "size"):
        return moved
    rewrap = _stand_in if is_objects else view
    return [rewrap(each) for each in moved] if isinstance(moved, list | tuple) else rewrap(moved)


def _stand_in(result: Any) -> Any:
    if isinstance(result, list | tuple):
        return type(result)(map(_stand_in, result))
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(Symbols) if result.ndim else np.asarray(result)[()]
    return result


def _on_objects(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if function.__name__ in STORING and not isinstance(args[0], Array):
        refuse(refusals.INTO_PLAIN_ARRAY)
    args = tuple(np.asarray(arg).view(Symbols) if isinstance(arg, Long) else arg for arg in args)
    return _stand_in(function._implementation(*args, **kwargs))


def _as_array(operand: Operand) -> Operand:
    return operand if isinstance(operand, Array | Scalar) else wrap(cells_of(operand))


def _full_like(a: Operand, fill_value: Operand, dtype: Any = None, shape: Any = None) -> Operand:
    require_reals(dtype)
    model = cells_of(a)
    is_mask = cells.are_logical(model) and dtype is None
    filling = (cells.as_logicals if is_mask else cells.as_reals)(cells_of(fill_value))
    return wrap(np.full(model.shape if shape is None else shape, filling))


def _where(condition: Operand, *choices: Operand) -> Operand:
    if len(choices) != 2:
        refuse(refusals.unknown("nonzero", "np.where with one argument, or np."))
    chosen = apply("where", condition, *choices)
    return wrap(cells.of_one_kind(cells_of(chosen))) if isinstance(chosen, Array) else chosen


def _select(condlist: Any, choicelist: Any, default: Operand = 0) -> Operand:
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = _where(values_of(condition), values_of(choice), result)
    return result


def _clip(a: Operand, a_min: Operand = None, a_max: Operand = None, **named: Operand) -> Operand:
    low = named.pop("min", a_min)
    high = named.pop("max", a_max)
    if named:
        refuse(refusals.unknown("clip", f"with {next(iter(named))}=, np."))
    raised = apply("positive", a) if low is None else apply("maximum", a, low)
    return raised if high is None else apply("minimum", raised, high)


def _round(a: Operand, decimals: int = 0) -> Operand:
    scale = 10.0 ** abs(decimals)
    return np.rint(a * scale) / scale if decimals >= 0 else np.rint(a / scale) * scale


def _nan_to_num(
    x: Operand, copy: bool = True, nan: Operand = 0.0, posinf: Any = None, neginf: Any = None
) -> Operand:
    largest = np.finfo(float).max
    if posinf is None and neginf is None:
        finite = np.clip(x, -largest, largest)  # which is continuous, and so bounds better
    else:
        finite = np.where(x == math.inf, largest if posinf is None else posinf, x)
        finite = np.where(x == -math.inf, -largest if neginf is None else neginf, finite)
    result = np.where(np.isnan(x), nan, finite)
    return stored(result, None if copy or isinstance(x, Scalar) else x)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    a, b = _as_array(a), _as_array(b)
    is_close = ((abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)) | (a == b)
    return is_close | (np.isnan(a) & np.isnan(b)) if equal_nan else is_close


def _dot(a: Operand, b: Operand) -> Operand:
    ranks = cells_of(a).ndim, cells_of(b).ndim
    if 0 in ranks:
        return apply("multiply", a, b)
    return matmul(a, b) if ranks[1] <= 2 else np.tensordot(a, b, (-1, -2))


def _outer(a: Operand, b: Operand) -> Operand:
    return wrap(cells.elementwise("multiply", cells_of(a).reshape(-1, 1), cells_of(b).ravel()))


def _append(arr: Operand, values: Operand, axis: int | None = None) -> Operand:
    return wrap(cells.of_one_kind(np.append(cells_of(arr), cells_of(values), axis)))


def _polyval(p: Operand, x: Operand) -> Operand:
    x = _as_array(x)
    coefficients = _as_array(getattr(p, "coeffs", p))
    return functools.reduce(lambda total, c: total * x + c, coefficients, np.zeros(np.shape(x)))


def _poly(roots: Operand) -> Operand:
    if np.ndim(roots) > 1:
        refuse(refusals.unknown("poly", "of a matrix, np."))
    coefficients = _as_array([1.0])
    for root in np.atleast_1d(roots):
        coefficients = _append(coefficients, 0.0) - root * _append(0.0, coefficients)
    return coefficients


def _diff(a: Operand, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    held = np.moveaxis(cells_of(a), axis, 0)

    def end(value: Operand) -> np.ndarray:
        if value is None:
            return held[:0]
        given = cells_of(value)
        return np.moveaxis(given, axis, 0) if given.ndim else np.full((1, *held.shape[1:]), given)

    held = cells.of_one_kind(np.concatenate([end(prepend), held, end(append)]))
    name = "not_equal" if cells.are_logical(held) else "subtract"
    for _ in range(n):
        held = cells.elementwise(name, held[1:], held[:-1])
    return wrap(np.moveaxis(held, 0, axis))


def _trapezoid(y: Operand, x: Operand = None, dx: Operand = 1.0, axis: int = -1) -> Operand:
    y = np.moveaxis(_as_array(y), axis, -1)
    if x is not None:
        dx = np.diff(x) if np.ndim(x) == 1 else np.diff(np.moveaxis(x, axis, -1))
    return np.sum(dx * (y[..., 1:] + y[..., :-1]) / 2.0, axis=-1)


def _gradient(f: Operand, spacing: Operand = 1.0) -> Operand:
    if np.ndim(f) != 1 or np.ndim(spacing):
        refuse("np.gradient is traced only for evenly spaced values on one axis. Use np.diff")
    ends = f[1:2] - f[:1], (f[2:] - f[:-2]) / 2.0, f[-1:] - f[-2:-1]
    return np.concatenate(ends) / spacing


def _interp(
    x: Any, xp: ModuleType, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if holds_stand_ins(xp) or period is not None:
        refuse(
            "np.interp is traced only with no period, and with points xp that do not depend on x. "
            "Shift or scale its first argument instead"
        )
    knots = np.asarray(xp, float)
    heights = _as_array(fp)
    if not (np.diff(knots) >= 0).all():
        refuse("np.interp needs its points xp in rising order")
    left = heights[0] if left is None else left
    right = heights[-1] if right is None else right
    slopes = np.diff(heights) / np.diff(knots)

    def on_piece(k: Any) -> Operand:
        return slopes[k] * (x - knots[k]) + heights[k]

    inside = heights[-1]
    if not holds_stand_ins(x):
        x = np.asarray(x, float)
        if len(slopes):
            piece = np.searchsorted(knots, x, "right").clip(1, len(slopes)) - 1
            inside = _where(x >= knots[-1], inside, on_piece(piece))
    else:
        x = _as_array(x)
        for k in reversed(np.flatnonzero(np.diff(knots))):
            inside = _where(x < knots[k + 1], on_piece(k), inside)
        inside = _where(x == x, inside, math.nan)
    return _where(x < knots[0], left, _where(x > knots[-1], right, inside))


def _in_order(a: Operand, axis: int | None, lesser: str) -> np.ndarray:
    """Sorted along the first axis, by a network of exchanges."""
    held = cells_of(a)
    lines = list(held.ravel() if axis is None else np.moveaxis(held, axis, 0))
    if len(lines) > MOST_SORTED:
        refuse(
            f"a sort or a median is traced for at most {MOST_SORTED} values. For a fit that "
            "resists outliers, sum np.abs of the residuals"
        )
    for last in range(1, len(lines)):
        for before, after in itertools.pairwise(range(last, -1, -1)):
            pair = np.asarray(lines[after]), np.asarray(lines[before])
            lines[after] = cells.elementwise(lesser, *pair)
            lines[before] = cells.elementwise("maximum", *pair)
    return np.array(lines)


def _sort(a: Operand, axis: int | None = -1, kind: str | None = None) -> Operand:
    return wrap(np.moveaxis(_in_order(a, axis, "fmin"), 0, axis or 0))  # NaN goes last


def _median(a: Operand, axis: int | None = None) -> Operand:
    ordered = _in_order(a, axis, "minimum")  # NaN spreads to all
    half = len(ordered) // 2
    if len(ordered) % 2:
        return wrap(np.asarray(ordered[half]))
    return np.mean(wrap(ordered[half - 1 : half + 1]), axis=0)


def _sinc(x: Operand) -> Operand:
    angle = math.pi * np.where(x == 0, 1e-20, x)
    return np.sin(angle) / angle


def _copyto(dst: Operand, src: Operand, where: Operand = True) -> None:
    stored(apply("where", where, src, dst), dst)


OWN: dict[str, Callable[..., Operand]] = {
    **reductions.OWN,
    "where": _where,
    "select": _select,
    "clip": _clip,
    "round": _round,
    "around": _round,
    "fix": lambda x: apply("trunc", x),
    "nan_to_num": _nan_to_num,
    "isposinf": lambda x: x == math.inf,
    "isneginf": lambda x: x == -math.inf,
    "isclose": _isclose,
    "allclose": lambda *args, **kwargs: np.all(_isclose(*args, **kwargs)),
    "sinc": _sinc,
    "angle": lambda z: np.arctan2(0.0, z),
    "imag": lambda val: np.zeros(np.shape(val))[()],
    "astype": lambda x, dtype, copy=True: x.astype(dtype, copy=copy),
    "full_like": _full_like,
    "ones_like": lambda a, *args, **kwargs: _full_like(a, 1, *args, **kwargs),
    "append": _append,
    "copyto": _copyto,
    "dot": _dot,
    "outer": _outer,
    "polyval": _polyval,
    "poly": _poly,
    "diff": _diff,
    "trapezoid": _trapezoid,
    "gradient": _gradient,
    "interp": _interp,
    "sort": _sort,
    "median": _median,
}
PROTOCOLS["function"] = call
