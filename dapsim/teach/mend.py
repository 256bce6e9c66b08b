"""What an edited program may call, under the name `_mend`."""

from __future__ import annotations

from contextlib import AbstractContextManager

from .. import dap
from ..dap.values import Value

__all__ = ["copied", "dap", "held", "stored", "where"]


def copied(thing: object) -> object:
    if isinstance(thing, list | tuple):
        return [copied(each) for each in thing]
    return thing.copy() if isinstance(thing, Value) else thing


def held(thing: object) -> object:
    """The same matrices, in lists that the program cannot change."""
    return [held(each) for each in thing] if isinstance(thing, list) else thing


def stored(old: object, new: object) -> object:
    """The old matrices, with the new values stored into them under the machine's mask."""
    return _store(old, new, copied(new))  # one's new value may be another's old matrix


def _store(old: object, new: object, value: object) -> object:
    if isinstance(old, list) and isinstance(new, list) and isinstance(value, list):
        new[: len(old)] = map(_store, old, list(new), value)
    elif isinstance(old, Value) and old is not new and isinstance(value, Value | int | float):
        old[...] = value
        return old
    return new


def where(mask: Value) -> AbstractContextManager[None]:
    return mask.machine.where(mask)
