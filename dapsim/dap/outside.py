"""All that a function can read from outside itself, and whether that is still as it was.

A trace is good only while those numbers hold. So the function's closure and globals are followed,
through helpers, classes, attributes and containers, and each step of the way is written down. To
check is to take the same steps again. They hold no matrix, since it would stay in the store.
"""

from __future__ import annotations

import builtins
import collections
import functools
import importlib.util
import operator
import os
import pickle
import types
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from . import libraries, objects
from .bytecode import TALLY, WHOLE, Usage, usage_of, usage_of_all
from .machine import Machine
from .values import Value

MOST_STEPS = 20_000

Getter = Callable[[Any], Any]

_ANYTHING = object()  # what is expected of a step that only leads on to others


class Unfollowable(Exception):
    """The function reads something that may change unseen. The message names it."""


class Watch:
    """Follows some objects. `usage` is that of all the code that they lead to."""

    def __init__(self, roots: Sequence[object], usage: Usage, is_closed: bool) -> None:
        self.codes: set[types.CodeType] = set()
        self.is_closed = is_closed  # whether all the libraries' code that it calls is pure
        self.has_effects = usage.assigns_outside or "print" in usage.globals  # or may have
        self.prints = "print" in usage.globals
        self.compares_identity = usage.compares_identity or "id" in usage.globals
        self.has_is_true = usage.has_is_true
        self.values: set[int] = set()  # their ids
        self._machine_at: int | None = None
        self._steps: list[tuple[int, Getter, Any]] = []
        self._aliases: list[tuple[int, int]] = []
        self._kept: list[object] = []  # so that their ids stay theirs

        self._usage = usage
        self._is_reflective = bool(libraries.REFLECTIVE & (usage.globals | usage.attributes))
        self._found: list[Any] = [roots]
        self._seen: dict[tuple[int, str], int] = {}
        self._kinds: set[type] = set()
        for k in range(len(roots)):
            self._follow(0, itemgetter(k))
        del self._found, self._seen, self._kinds, self._usage

    def look(self, roots: Sequence[object]) -> list[Any] | None:
        """What each step finds, if nothing has changed."""
        found = [roots]
        try:
            for source, get, expected in self._steps:
                thing = get(found[source])
                if expected is not _ANYTHING and thing != expected:
                    return None
                found.append(thing)
        except Exception:  # whatever is now there may be of any kind
            return None
        for first, second in self._aliases:
            if found[first] is not found[second]:
                return None
        return found

    def machine_among(self, found: list[Any]) -> Machine | None:
        return None if self._machine_at is None else found[self._machine_at]

    def _step(self, source: int, get: Getter) -> int:
        if len(self._steps) == MOST_STEPS:
            raise Unfollowable(f"more than {MOST_STEPS:,} things outside it")
        self._steps.append((source, get, _ANYTHING))
        self._found.append(get(self._found[source]))
        return len(self._found) - 1

    def _expect(self, source: int, get: Getter) -> None:
        expected = self._found[self._step(source, get)]
        self._steps[-1] = source, get, expected

    def _expect_same(self, at: int) -> None:
        self._kept.append(self._found[at])
        self._expect(at, id)

    def _is_new(self, at: int, role: str = "") -> bool:
        first = self._seen.setdefault((id(self._found[at]), role), at)
        if first != at:
            self._aliases.append((first, at))
        return first == at

    def _follow(self, source: int, get: Getter, name: str = "") -> None:
        """`name` is that of the variable or the attribute, if the code can only reach it so."""
        at = self._step(source, get)
        thing = self._found[at]
        kind = type(thing)
        if kind in objects.PLAIN:
            self._expect(at, objects.note_plain)
        elif kind is list and self._usage.used_of.get(name) == {TALLY}:
            self._expect(at, type)
        elif isinstance(thing, types.ModuleType):
            self._module(at, name)
        elif objects.is_pure(thing) or isinstance(thing, objects.CONSTANT):
            self._expect_same(at)
        elif isinstance(thing, type):
            self._class(at, is_named=True)
        elif self._is_new(at):
            self._object(at, thing)

    def _follow_attributes(self, at: int, names: Iterable[str]) -> None:
        for name in names:
            self._follow(at, attrgetter(name))

    def _namespace(self, at: int, names: set[str]) -> None:
        """These names in a mapping, and the absence of those that it lacks."""
        present = names & self._found[at].keys()
        if absent := frozenset(names - present):
            self._expect(at, lambda namespace: namespace.keys().isdisjoint(absent))
        for name in sorted(present):
            self._follow(at, itemgetter(name), "" if self._is_reflective else name)

    def _attributes(self, at: int, more: Iterable[str] = (), takes_all: bool = False) -> None:
        at = self._step(at, vars)
        names = {*self._usage.attributes, *more} - {"__dict__", "__weakref__"}
        if takes_all or self._is_reflective:
            self._expect(at, len)
            names.update(name for name in self._found[at] if not name.startswith("__"))
        self._namespace(at, names)

    def _object(self, at: int, thing: Any) -> None:
        kind = type(thing)
        if kind is types.FunctionType:
            return self._function(at, thing)
        self._expect(at, type)
        if isinstance(thing, Value):
            self.values.add(id(thing))
            self._expect(at, objects.note_value)
            self._follow_attributes(at, ["machine"])
        elif isinstance(thing, Machine):
            self._expect(at, objects.note_machine)
            self._machine_at = self._machine_at or at
            self._namespace(self._step(at, vars), self._usage.attributes - {"core"})
            self._class(self._step(at, type), is_named=False)
        elif (kind is np.ndarray or isinstance(thing, np.generic)) and not thing.dtype.hasobject:
            self.has_effects |= kind is np.ndarray
            self._expect(at, objects.note_array)
        elif kind is np.ndarray:
            self._follow(at, np.ndarray.tolist)
        elif kind in objects.PARTS:
            self._follow_attributes(at, objects.PARTS[kind])
        elif isinstance(thing, objects.C_FUNCTIONS):
            self._c_function(at, thing)
        elif all(map(objects.is_transparent, kind.__mro__)):
            self._instance(at, thing)
        elif libraries.is_emulator(kind.__module__):
            self._expect_same(at)
        elif hasattr(thing, "__wrapped__") and callable(thing):
            self.is_closed = False
            self._follow_attributes(at, ["__wrapped__"])
            if hasattr(thing, "cache_info"):
                self._expect(at, objects.note_cache)
        elif isinstance(thing, os.PathLike):
            raise Unfollowable("a path, whose file may change")
        elif libraries.has_visible_state(thing):
            self.is_closed = False
            self._expect(at, pickle.dumps)
        else:
            raise Unfollowable(f"a {kind.__name__}, whose state cannot be seen")

    def _function(self, at: int, function: types.FunctionType) -> None:
        self._expect_same(self._step(at, attrgetter("__code__")))
        code = function.__code__
        module = function.__globals__.get("__name__")
        is_read = not libraries.is_library(module)
        if function.__closure__:
            cells = self._step(at, attrgetter("__closure__"))
            for k, name in enumerate(code.co_freevars):
                self._follow(
                    self._step(cells, itemgetter(k)), objects.in_cell, name if is_read else ""
                )
        if not is_read:
            self._follow_attributes(at, {"__wrapped__"} & vars(function).keys())
            return self._library_code(str(module), function.__name__)
        self.codes.add(code)
        usage = usage_of(code)
        defaults = "__defaults__", "__kwdefaults__"
        if function.__defaults__ or function.__kwdefaults__:
            self._follow_attributes(at, defaults)
        else:
            self._expect(at, attrgetter(*defaults))
        if self._usage.attributes or self._is_reflective:
            self._attributes(at)
        if volatile := (usage.globals & libraries.VOLATILE_BUILTINS) - function.__globals__.keys():
            raise Unfollowable(f"what {min(volatile)}() gives")
        if usage.globals:
            self._namespace(self._step(at, attrgetter("__globals__")), usage.globals)
        added = usage.globals & vars(builtins).keys()
        if added := {name for name in added if not objects.is_pure(getattr(builtins, name))}:
            self._namespace(self._step(at, attrgetter("__builtins__")), added)
        for name, dots in sorted(usage.imports):
            package = function.__globals__.get("__package__")
            whole_name = importlib.util.resolve_name("." * dots + name, package)
            for each in sorted({whole_name, whole_name.partition(".")[0]}):
                self._follow(0, functools.partial(objects.imported, each))

    def _c_function(self, at: int, function: Any) -> None:
        self._expect(at, attrgetter("__qualname__"))
        if isinstance(function.__self__, types.ModuleType | None):
            self._expect_same(at)
            self._library_code(function.__module__ or "", function.__name__)
        else:
            self._follow_attributes(at, ["__self__"])

    def _library_code(self, module: str, name: str) -> None:
        if libraries.is_volatile(module):
            raise Unfollowable(f"what {module}.{name} gives")
        self.is_closed &= libraries.is_pure(module)

    def _module(self, at: int, name: str) -> None:
        module = self._found[at]
        if not libraries.is_library(module.__name__):
            if self._is_new(at):
                self._expect_same(at)
                self._attributes(at, ["__getattr__"])
            return
        if not self._is_new(at, name):
            return
        self._expect_same(at)
        used = self._usage.used_of.get(name) or {WHOLE}
        for each in sorted(self._usage.attributes if WHOLE in used else used):
            # NumPy imports some of its parts only when they are asked for.
            is_there = each in vars(module) or (each in used and hasattr(module, each))
            if is_there and not objects.is_pure(getattr(module, each)):
                self._follow(at, attrgetter(each), each)

    def _class(self, at: int, is_named: bool) -> None:
        """The class of a lone object makes no others, and has none to compare that one with."""
        if not self._is_new(at, f"named: {is_named}"):
            return
        self._expect_same(at)
        kind = self._found[at]
        if libraries.is_library(kind.__module__):
            return self._library_code(kind.__module__, kind.__name__)
        bases = self._step(at, attrgetter("__mro__"))
        for k, base in enumerate(kind.__mro__):
            if not libraries.is_library(base.__module__):
                self._attributes(
                    self._step(bases, itemgetter(k)), objects.special_methods(base, is_named)
                )

    def _instance(self, at: int, thing: Any) -> None:
        kind = type(thing)
        self.has_effects |= isinstance(thing, dict | list | set | collections.deque)
        if isinstance(thing, objects.MAPPINGS):
            self._items(self._step(at, tuple))
            self._items(self._step(self._step(at, operator.methodcaller("values")), tuple))
        elif isinstance(thing, objects.COLLECTIONS):
            self._items(self._step(at, tuple))
        if not libraries.is_library(kind.__module__):
            self._class(self._step(at, type), is_named=kind in self._kinds)
            self._kinds.add(kind)
        if libraries.is_emulator(kind.__module__):
            return
        # A library's code, such as `dataclasses.astuple`, may read any attribute.
        takes_all = self._is_reflective or not self.is_closed
        if kind.__dictoffset__:
            self._attributes(at, takes_all=takes_all)
        for base in kind.__mro__:
            for name, slot in vars(base).items():
                is_slot = isinstance(slot, types.MemberDescriptorType) and name != "__dict__"
                if is_slot and (takes_all or name in self._usage.attributes):
                    self._follow(at, functools.partial(objects.in_slot, name))

    def _items(self, at: int) -> None:
        items = self._found[at]
        if all(type(item) in objects.PLAIN for item in items):
            return self._expect(at, objects.note_plain)
        self._expect(at, len)
        for k in range(len(items)):
            self._follow(at, itemgetter(k))


def watch(roots: Sequence[object]) -> Watch:
    """What to follow depends on the code that is found, so this looks until it finds no more."""
    codes: set[types.CodeType] = set()
    is_closed = True
    while True:
        try:
            found = Watch(roots, usage_of_all(codes), is_closed)
        except RecursionError:
            raise Unfollowable("objects that are nested too deeply") from None
        except Unfollowable:
            raise
        except Exception as error:
            raise Unfollowable(f"an object that raised {error!r} when it was looked at") from None
        if found.codes <= codes and found.is_closed == is_closed:
            return found
        codes |= found.codes
        is_closed = found.is_closed
