"""Nests of lists, tuples and dicts, with matrices and numbers at their tips."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any, TypeGuard

import numpy as np

from .engine import tracing
from .machine import Machine
from .scalar import Scalar
from .tracer import Tracer
from .values import Matrix, Value, stand_in

_FIXED = (int, str, type(None), np.integer, np.bool_, range)


class MatrixSet(tuple[Any, ...]):
    """A tuple of matrices, or of tuples of them, as DAP Fortran's A(,,k).

    Since it cannot change, a fused function looks through it once, not on every call.
    """

    def __getitem__(self, key: Any) -> Any:
        """In a fused function too the index may vary: all the processors use one address."""
        if (
            type(key) is Scalar
            and isinstance(key, int)
            and isinstance(tracer := tracing.get(), Tracer)
        ):
            return _picked(tracer, self, key)
        return tuple.__getitem__(self, key)

    @functools.cached_property
    def contents(self) -> tuple[list[Value], str, Machine | None]:
        """Its values, its form, and their machine."""
        inside = Arguments(self)
        if inside.reals or inside.objects or list in inside.form or dict in inside.form:
            raise TypeError("a MatrixSet holds only matrices and tuples of them")
        kinds = [id(each) for each in inside.form if isinstance(each, type)]  # names may repeat
        # A set that holds a matrix twice must not share a trace with one that does not.
        return inside.values, repr([*inside.form, kinds, len(set(inside.values))]), inside.machine


def _picked(tracer: Tracer, members: Sequence[Any], k: Scalar) -> Any:
    first = members[0]
    if any(type(each) is not type(first) for each in members):
        tracer.needs_value()
    if isinstance(first, Value):
        return stand_in(first, tracer.pick(members, k))
    if not isinstance(first, tuple) or any(len(each) != len(first) for each in members):
        tracer.needs_value()
    parts = [_picked(tracer, alike, k) for alike in zip(*members)]
    return getattr(first, "_make", type(first))(parts)


class Arguments:
    """A nest, taken apart. Nests of one `form` can share a trace, if their `objects` agree."""

    __slots__ = ("form", "machine", "objects", "reals", "values")

    def __init__(self, items: Iterable[object]) -> None:
        self.values: list[Value] = []
        self.reals: list[float] = []
        self.objects: list[object] = []  # functions, and all else that has an inside to follow
        self.form: list[object] = []
        self.machine: Machine | None = None
        self._add(items)

    def _add(self, items: Iterable[Any]) -> None:
        form = self.form
        for item in items:
            kind = type(item)
            machine = None
            if kind is Matrix:
                self.values.append(item)
                form.append(item.word)
                machine = item.machine
            elif kind is MatrixSet:
                members, shape, machine = item.contents
                self.values += members
                form.append(shape)
            elif is_variable(item):
                self.reals.append(item)
                form.append(kind)
            elif isinstance(item, (list, tuple)):
                form += (kind, len(item))
                self._add(item)
            elif isinstance(item, dict):
                form += (dict, *map(type, item), *item)
                self._add(item.values())
            elif isinstance(item, Value):
                self.values.append(item)
                form += (item.word, item.shape)
                machine = item.machine
            elif isinstance(item, _FIXED):
                form += (kind, item)
            else:
                self.objects.append(item)
                form.append(kind)
                machine = item if isinstance(item, Machine) else None
            if machine is not self.machine and machine is not None:
                self._use(machine)

    def is_same_as(self, other: Arguments) -> bool:
        return self._identity() == other._identity()

    def _identity(self) -> object:
        return [*map(id, self.values), *map(id, self.objects)], self.form, repr(self.reals)

    def _use(self, machine: Machine) -> None:
        if self.machine is not None:
            raise ValueError("a fused function runs on one machine, and this one is given two")
        self.machine = machine


def is_variable(item: object) -> TypeGuard[float]:
    """Whether this is a real number, which may change from call to call with no new trace."""
    return type(item) in (float, np.float64, np.float32)


def mapped(change: Callable[[object], object], tree: object) -> Any:
    """A new nest of the same shape, with each tip changed."""
    if isinstance(tree, (list, tuple)):
        items = [mapped(change, item) for item in tree]
        return getattr(tree, "_make", type(tree))(items)
    if isinstance(tree, dict):
        return {key: mapped(change, item) for key, item in tree.items()}
    return change(tree)


def builder(tree: object, index: Callable[[object], int | None]) -> Callable[[list[object]], Any]:
    """As `mapped`, worked out beforehand: takes each tip that has an index from a list."""
    if isinstance(tree, dict):
        keys = list(tree)
        items = builder(list(tree.values()), index)
        return lambda tips: dict(zip(keys, items(tips)))
    if isinstance(tree, (list, tuple)):
        make = getattr(tree, "_make", type(tree))
        parts = [builder(item, index) for item in tree]
        return lambda tips: make([part(tips) for part in parts])
    place = index(tree)
    return (lambda tips: tree) if place is None else itemgetter(place)


def outline(tree: object) -> object:
    """Changes if anything is put in a nest, or taken out."""
    if isinstance(tree, dict):
        return list(tree), outline(list(tree.values()))
    if isinstance(tree, (list, tuple)):
        return [outline(item) for item in tree]
    return id(tree)
