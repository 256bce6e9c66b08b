"""Nests of lists, tuples and dicts, with matrices and numbers at their tips."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .machine import Machine
from .values import Matrix, Value

_FIXED = (int, str, type(None), np.integer, np.bool_, range, Machine)


def flatten(items: Iterable[Any], values: list[Value], reals: list[Any], form: list[Any]) -> None:
    """Collect a nest's values and real numbers, and in `form` all else that is true of it."""
    for item in items:
        kind = type(item)
        if kind is Matrix:
            values.append(item)
            form.append(item._dtype)
        elif kind is float:
            reals.append(item)
            form.append(kind)
        elif isinstance(item, list | tuple):
            form += (kind, len(item))
            flatten(item, values, reals, form)
        elif isinstance(item, Value):
            values.append(item)
            form += (item._dtype, item.shape)
        elif isinstance(item, float | np.floating):
            reals.append(float(item))
            form.append(float)
        elif isinstance(item, dict):
            form += (dict, tuple(item))
            flatten(item.values(), values, reals, form)
        elif isinstance(item, _FIXED) or callable(item):
            form += (kind, id(item) if kind is Machine else item)
        else:
            raise TypeError(
                "a fused function takes matrices, vectors, numbers, strings and functions, and "
                f"lists, tuples and dicts of them, but not a {kind.__name__}"
            )


def mapped(change: Callable[[Any], Any], tree: Any) -> Any:
    """A new nest of the same shape, with each tip changed."""
    if isinstance(tree, dict):
        return {key: mapped(change, item) for key, item in tree.items()}
    if isinstance(tree, list | tuple):
        items = [mapped(change, item) for item in tree]
        return getattr(tree, "_make", type(tree))(items)
    return change(tree)


def fingerprint(thing: Any) -> Any:
    """Changes when something that a function reads from outside itself does."""
    if isinstance(thing, float | int | str | np.generic):
        return repr(thing)
    if isinstance(thing, list | tuple):
        return tuple(map(fingerprint, thing))
    if isinstance(thing, dict):
        return tuple(map(fingerprint, thing.values()))
    if isinstance(thing, np.ndarray):
        return hash(thing.tobytes())
    return id(thing)
