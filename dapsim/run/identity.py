"""Whether a checkpoint was written by this same call."""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from types import CodeType
from typing import Any

import numpy as np

from .journal import Journal
from .objective import Objective

DEEPEST = 6


def open_journal(
    path: Any, objective: Objective, call: dict[str, Any], rng: np.random.Generator, seeded: bool
) -> Journal:
    """Open or make the checkpoint. An unseeded generator takes the state that the file has."""
    state = json.loads(json.dumps(rng.bit_generator.state, default=np.ndarray.tolist))
    call = {**call, "bounds": objective.box.bounds.tolist(), "rng": state if seeded else None}
    parts = _describe((objective.fun, objective.args), 0)
    digest = hashlib.sha256(repr(list(parts)).encode()).hexdigest()
    journal = Journal(path, call, {"state": state, "function": digest})
    try:
        if journal.extras["function"] != digest:
            _compare_values(journal, objective)
    except BaseException:
        journal.close()
        raise
    if not seeded:
        rng.bit_generator.state = journal.extras["state"]
    return journal


def _compare_values(journal: Journal, objective: Objective) -> None:
    """The function looks different, perhaps only by a comment or a new Python. So ask it."""
    witnesses = [(points[:, -1], rows[0, -1]) for points, rows in journal.batches[-1:]]
    for x, f in witnesses + ([journal.lowest] if journal.lowest else []):
        now = objective.call(x)
        ours, theirs = np.fmin([now, f], np.inf)
        if not np.isclose(ours, theirs, rtol=1e-9, atol=1e-12 * bool(objective.graph)):
            raise journal.refusal(
                f"belongs to another function, or other args: at {objective.box.embed(x)} it has "
                f"{f}, and fun gives {now}"
            )


def _describe(thing: Any, depth: int) -> Iterator[Any]:
    """Code and the data that it reads, less what it assigns to, such as a count of its calls."""
    if isinstance(thing, float | int | complex | str | bytes | None | np.generic):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield thing.shape, hashlib.sha256(thing.tobytes()).hexdigest()
    elif depth < DEEPEST and not inspect.ismodule(thing):
        yield getattr(thing, "__qualname__", type(thing).__qualname__)
        for part in _parts(thing):
            yield from _describe(part, depth + 1)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, tuple | list):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.values())
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        attributes = getattr(thing.__self__, "__dict__", {})
        return [thing.__func__, *_read_only(thing.__func__, attributes)]
    if inspect.isfunction(thing):
        outer = inspect.getclosurevars(thing)
        variables = dict(sorted({**outer.globals, **outer.nonlocals}.items()))
        return [thing.__code__, thing.__defaults__, *_read_only(thing, variables)]
    if inspect.isclass(thing):
        return []
    return [thing.__call__] if inspect.ismethod(getattr(thing, "__call__", None)) else []  # noqa: B004


def _read_only(function: Any, variables: dict[str, Any]) -> list[Any]:
    """The variables that the function neither assigns to, appends to, nor stores into."""
    steps = list(dis.get_instructions(function)) if inspect.isfunction(function) else []
    changed = {step.argval for step in steps if step.opname.startswith("STORE_")}
    changed |= {a.argval for a, b in pairwise(steps) if b.argval in ("append", "extend", "add")}
    stores_into = any(step.opname == "STORE_SUBSCR" for step in steps)
    return [
        value
        for name, value in variables.items()
        if name not in changed
        and not name.startswith("_")
        and not (stores_into and isinstance(value, list | dict))
    ]
