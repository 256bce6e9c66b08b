"""Nests of lists, tuples and dicts, with matrices and numbers at their tips."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

import numpy as np

from .machine import Machine
from .values import Matrix, Value

_FIXED = (int, str, type(None), np.integer, np.bool_, range, Machine)


class MatrixSet(tuple[Any, ...]):
    """A tuple of matrices, or of tuples of them, as DAP Fortran's A(,,k).

    Since it cannot change, a fused function looks through it once, not on every call.
    """

    @functools.cached_property
    def _contents(self) -> tuple[list[Value], str]:
        values: list[Value] = []
        reals: list[float] = []
        form: list[Any] = []
        flatten(self, values, reals, form)
        if reals or list in form or dict in form:
            raise TypeError("a MatrixSet holds only matrices and tuples of them")
        # A set that holds a matrix twice must not share a trace with one that does not.
        return values, repr([*form, len(set(values))])


def flatten(items: Iterable[Any], values: list[Value], reals: list[Any], form: list[Any]) -> None:
    """Collect a nest's values and real numbers, and in `form` all else that is true of it."""
    for item in items:
        kind = type(item)
        if kind is Matrix:
            values.append(item)
            form.append(item._dtype)
        elif kind is MatrixSet:
            members, shape = item._contents
            values += members
            form.append(shape)
        elif kind is float:
            reals.append(item)
            form.append(kind)
        elif isinstance(item, (list, tuple)):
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
    if isinstance(tree, (list, tuple)):
        items = [mapped(change, item) for item in tree]
        return getattr(tree, "_make", type(tree))(items)
    if isinstance(tree, dict):
        return {key: mapped(change, item) for key, item in tree.items()}
    return change(tree)


def builder(tree: Any, index: Callable[[Any], int | None]) -> Callable[[list[Any]], Any]:
    """As `mapped`, worked out beforehand: takes each tip that has an index from a list."""
    if isinstance(tree, dict):
        keys, items = list(tree), builder(list(tree.values()), index)
        return lambda tips: dict(zip(keys, items(tips)))
    if isinstance(tree, (list, tuple)):
        make, parts = getattr(tree, "_make", type(tree)), [builder(item, index) for item in tree]
        return lambda tips: make([part(tips) for part in parts])
    place = index(tree)
    return (lambda tips: tree) if place is None else itemgetter(place)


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
