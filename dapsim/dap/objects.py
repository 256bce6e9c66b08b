"""The kinds of object that a function may read, and what is noted of each."""

from __future__ import annotations

import abc
import argparse
import collections
import dataclasses
import enum
import functools
import marshal
import sys
import types
import typing
from typing import Any

import numpy as np

from . import libraries
from .machine import Machine
from .values import Value

PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
MAPPINGS = (dict, types.MappingProxyType)
COLLECTIONS = (tuple, list, set, frozenset, collections.deque)
# Library classes that keep no state but items and attributes.
_TRANSPARENT = {
    *(*MAPPINGS, *COLLECTIONS, collections.OrderedDict, collections.defaultdict),
    *(types.SimpleNamespace, *argparse.Namespace.__mro__, abc.ABC, typing.Generic, typing.Protocol),
}
PARTS: dict[type, tuple[str, ...]] = {
    types.MethodType: ("__func__", "__self__"),
    functools.partial: ("func", "args", "keywords"),
    functools.partialmethod: ("func", "args", "keywords"),
    functools.cached_property: ("func",),
    property: ("fget", "fset"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    slice: ("start", "stop", "step"),
    range: ("start", "stop", "step"),
}
C_FUNCTIONS = (types.BuiltinFunctionType, types.MethodWrapperType)
_FIELD = type(vars(collections.namedtuple("Pair", "first"))["first"])
CONSTANT = (enum.Enum, np.dtype, types.MemberDescriptorType, types.GetSetDescriptorType, _FIELD)
_CONSTRUCTORS = ("__init__", "__new__", "__post_init__")


def note_plain(thing: Any) -> bytes:
    """Unlike `==`, this tells 0.0 from -0.0 and 1 from 1.0, and knows NaN again."""
    return marshal.dumps(thing, 2)


def note_array(array: np.ndarray | np.generic) -> tuple[object, ...]:
    return array.dtype, array.shape, array.tobytes()


def note_value(value: Value) -> tuple[object, ...]:
    return id(value), value.word, value.shape


def note_machine(machine: Machine) -> tuple[object, ...]:
    return machine.core.build, machine.store_bits


def note_cache(function: Any) -> int:
    return int(function.cache_info().currsize)


def in_cell(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # the variable has not been assigned yet
        return None


def is_pure(thing: object) -> bool:
    """Whether this is a library's function or class, and depends only on what it is given."""
    if isinstance(thing, np.ufunc):
        return "(vectorized)" not in thing.__name__  # as `np.frompyfunc` makes
    if isinstance(thing, C_FUNCTIONS) and not isinstance(thing.__self__, types.ModuleType | None):
        return False
    is_function = isinstance(thing, (type, *C_FUNCTIONS, type(np.clip)))
    if isinstance(thing, types.FunctionType):
        is_function = not thing.__closure__
    if not is_function:
        return False
    module = getattr(thing, "__module__", None) or ""
    return libraries.is_library(module) and libraries.is_pure(module)


def special_methods(kind: type, is_named: bool) -> set[str]:
    """The methods that code may call without naming them."""
    methods = {
        name: each
        for name, each in vars(kind).items()
        if name.startswith("__") and name != "__repr__" and isinstance(each, types.FunctionType)
    }
    if is_named:
        return {*methods, *_CONSTRUCTORS}
    # A dataclass's generated `==` names all its fields, and most of those may never be read.
    is_generated = "__eq__" in methods and methods["__eq__"].__code__.co_filename == "<string>"
    if dataclasses.is_dataclass(kind) and is_generated:
        del methods["__eq__"]
    return set(methods) - set(_CONSTRUCTORS)


def in_slot(name: str, thing: object) -> object:
    return getattr(thing, name, None)


def imported(module: str, roots: object) -> types.ModuleType | None:
    return sys.modules.get(module)


def is_transparent(base: type) -> bool:
    if base in _TRANSPARENT or (libraries.is_emulator(base.__module__) and issubclass(base, tuple)):
        return True
    return not libraries.is_library(base.__module__) and _is_written_in_python(base)


def _is_written_in_python(kind: type) -> bool:
    return "__slots__" in vars(kind) or kind.__dictoffset__ != 0
