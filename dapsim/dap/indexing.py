"""What brackets mean: a masked store, or sequential access to an element, a row or a column."""

from __future__ import annotations

from typing import Any

import numpy as np

from dapsim_kernels.fused.program import INTEGER, LOGICAL

from .engine import tracer
from .scalar import Scalar

ONE_ADDRESS = (
    "a matrix or vector cannot be an index: all processors use one address, so none can index by "
    "its own value. Pick a plane with a masked pass (for k, plane in enumerate(planes): "
    "out[index == k] = plane), and move data with the shifts"
)
_ALL = slice(None)


def read(value: Any, key: Any) -> Any:
    machine = value.machine
    if _is_element(value, key):
        machine._charge_scalar("element access")
        return machine._number(_element, value._dtype, machine._engine().read(value), key)
    if _is_whole(value, key):
        return value.copy()
    engine = machine._engine()
    if _is_mask(value, key):
        machine._charge_scalar("element access")
        return machine._number(_selected, value._dtype, engine.read(value), engine.read(key))
    key, shape = _part(value, key)
    data = engine.read(value)
    if not shape:
        machine._charge_scalar("element access")
        return machine._number(lambda array, *at: array[at].item(), value._dtype, data, *key)
    machine._charge("row access", value._dtype, shape)
    return machine._make(lambda array, *at: array[at].copy(), value._dtype, shape, data, *key)


def write(value: Any, key: Any, source: Any) -> None:
    machine, dtype = value.machine, value._dtype
    engine = machine._engine()
    gate = machine._masks.get(value.shape)
    if gate is None and type(source) is float and _is_element(value, key) and value.kind == "real":
        machine._charge_scalar("element access")
        if abs(source) < 1e38:  # the common case of a sequential loop, kept quick
            return engine.change(_set_element, value, key, source)
        return engine.change(_set_element, value, key, engine.scalar(source, dtype))
    if _is_whole(value, key):
        return _store(value, gate, source)
    if _is_mask(value, key):
        return _store(value, key if gate is None else key & gate, source)

    key, shape = _part(value, key)
    if hasattr(source, "machine"):
        if source.shape != shape:
            raise ValueError(f"{source} of shape {source.shape} does not fit this part of {value}")
        machine._adopt(source)
        data = source._data_as(engine, source, dtype)
    else:
        machine._dtype_of_scalar(source)
        data = engine.scalar(source, dtype)
    if shape:
        machine._charge("row access", dtype, shape)
    else:
        machine._charge_scalar("element access")

    def set_part(array: Any, mask: Any, new: Any, *at: Any) -> None:
        array[at] = new if mask is None else machine._xp.where(mask[at], new, array[at])

    engine.change(set_part, value, None if gate is None else engine.read(gate), data, *key)


def _store(value: Any, mask: Any, source: Any) -> None:
    machine, dtype, shape = value.machine, value._dtype, value.shape
    engine = machine._engine()
    value._dtype_beside(source)
    data, old = value._data_as(engine, source, dtype), engine.read(value)
    machine._charge("assign", dtype, shape, mask)
    if mask is None:
        engine.write(value, engine.apply("cast", dtype, shape, data))
    else:
        engine.write(value, engine.apply("where", dtype, shape, engine.read(mask), data, old))


def _element(array: Any, key: tuple[int, int]) -> Any:
    return array.item(key) if type(array) is np.ndarray else array[key].item()


def _set_element(array: Any, key: tuple[int, int], number: float) -> None:
    array[key] = number


def _selected(array: Any, mask: Any) -> Any:
    chosen = array[mask]
    if chosen.size != 1:
        raise IndexError(
            f"reading a[mask] selects one element, but this mask has {chosen.size} true. The DAP "
            "cannot gather: store the whole matrix under the mask (a[mask] = a + 1), or use "
            "dap.merge, or dap.frst(mask)"
        )
    return chosen.item()


def _is_element(value: Any, key: Any) -> bool:
    if type(key) is not tuple or len(key) != 2 or len(value.shape) != 2:
        return False
    (i, j), (rows, columns) = key, value.shape
    return type(i) is int and type(j) is int and 0 <= i < rows and 0 <= j < columns


def _is_whole(value: Any, key: Any) -> bool:
    parts = key if type(key) is tuple else (key,)
    return key is ... or all(type(part) is slice and part == _ALL for part in parts)


def _is_mask(value: Any, key: Any) -> bool:
    return getattr(key, "_dtype", None) == LOGICAL and value._dtype_beside(key) == LOGICAL


def _part(value: Any, key: Any) -> tuple[tuple[Any, ...], tuple[int, ...]]:
    """The index of an element, row or column, checked; and the shape of that part."""
    key = key if type(key) is tuple else (key,)
    if len(key) > len(value.shape):
        raise IndexError(f"{value} takes at most {len(value.shape)} indices, not {len(key)}")
    key += (_ALL,) * (len(value.shape) - len(key))
    shape = []
    for index, length in zip(key, value.shape):
        if hasattr(index, "machine"):
            raise TypeError(ONE_ADDRESS)
        if type(index) is slice and index == _ALL:
            shape.append(length)
        elif isinstance(index, Scalar) and index.node.dtype == INTEGER and tracer.get():
            continue
        elif not isinstance(index, int | np.integer):
            raise TypeError(
                "an index is a whole number, `:` or a logical on the machine. For a part of the "
                "grid, use a mask such as m.rows(0, 8) & m.cols(0, 8)"
            )
        elif not -length <= index < length:
            raise IndexError(f"index {index} is outside {value} of shape {value.shape}")
    return key, tuple(shape)
