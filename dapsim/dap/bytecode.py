"""The names that a piece of Python code can reach outside itself."""

from __future__ import annotations

import dis
import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from types import CodeType

WHOLE = "(the object itself)"  # what is used of a name that is not just followed by a dot
TALLY = "(append a literal)"  # as in `calls.append(1)`, which no result can depend on

_GETS_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
_SETS_ATTRIBUTE = ("STORE_ATTR", "DELETE_ATTR")
_GETS_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME")
_SETS_GLOBAL = ("STORE_GLOBAL", "DELETE_GLOBAL")
_NO_EFFECT = ("EXTENDED_ARG", "NOP", "PRECALL", "PUSH_NULL")
_LITERALS = ("LOAD_CONST", "LOAD_SMALL_INT")


class Usage:
    """What some code names. An attribute counts whatever object it is asked of."""

    def __init__(self) -> None:
        self.globals: set[str] = set()
        self.attributes: set[str] = set()
        self.imports: set[tuple[str, int]] = set()  # a module's name, and the dots before it
        self.used_of: dict[str, set[str]] = defaultdict(set)  # the attributes that follow a name
        self.assigns_outside = False
        self.compares_identity = False
        self.has_is_true = False  # or `is False`, which `case False` is too

    def add(self, other: Usage) -> None:
        self.globals |= other.globals
        self.attributes |= other.attributes
        self.imports |= other.imports
        for name, used in other.used_of.items():
            self.used_of[name] |= used
        self.assigns_outside |= other.assigns_outside
        self.compares_identity |= other.compares_identity
        self.has_is_true |= other.has_is_true


def usage_of_all(codes: Iterable[CodeType]) -> Usage:
    usage = Usage()
    for code in codes:
        usage.add(usage_of(code))
    return usage


@functools.lru_cache(maxsize=1024)
def usage_of(code: CodeType) -> Usage:
    """It includes the code's inner functions, classes and comprehensions."""
    usage = usage_of_all(each for each in code.co_consts if isinstance(each, CodeType))
    steps = [each for each in dis.get_instructions(code) if each.opname not in _NO_EFFECT]
    for k, step in enumerate(steps):
        op = step.opname
        name = step.argval
        if op in _GETS_GLOBAL + _SETS_GLOBAL:
            usage.globals.add(name)
        elif op in _GETS_ATTRIBUTE + _SETS_ATTRIBUTE:
            usage.attributes.add(name)
        elif op == "IMPORT_NAME":
            usage.imports.add((name, steps[k - 2].argval))
        elif op == "IS_OP":
            right = steps[k - 1]
            usage.compares_identity |= right.opname != "LOAD_CONST"
            usage.has_is_true |= isinstance(right.argval, bool)
        if op in (*_GETS_GLOBAL, *_GETS_ATTRIBUTE, "LOAD_DEREF"):
            usage.used_of[name].add(_use(iter(steps[k + 1 : k + 4])))
        sets_cell = op in ("STORE_DEREF", "DELETE_DEREF") and name in code.co_freevars
        usage.assigns_outside |= sets_cell or op in _SETS_GLOBAL + _SETS_ATTRIBUTE
    return usage


def _use(following: Iterator[dis.Instruction]) -> str:
    step = next(following)
    if step.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
        return WHOLE
    rest = [each.opname for each in following]
    if step.argval == "append" and rest[1:] == ["CALL"] and rest[0] in _LITERALS:
        return TALLY
    return str(step.argval)
