"""What a replay shows of a running program: its planes, its numbers and its source."""

from __future__ import annotations

import functools
import inspect
import itertools
import linecache
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CodeType, FrameType
from typing import NamedTuple

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.backends import Array

from ..dap import Machine, Matrix
from ..dap.values import Value
from .evidence import as_number
from .reel import Listing
from .registers import Registers

RETURNED = "returned"
MOST_PLANES = 24  # in one step
MOST_SCALARS = 16
MOST_ITEMS = 32  # of a list
DEEPEST = 3  # lists within lists
MOST_LINES = 21
LONGEST_NAME = 80
LONGEST_LINE = 160
NUMBERS = (int, float, np.number, np.bool_)


class Shown(NamedTuple):
    data: Array
    identity: int  # of the object that has the data
    bits: int = 0  # if not 0, the data is the number made of so many bit planes


def names_in(frame: FrameType) -> dict[str, object]:
    """A notebook's globals are many. Only those count that the running code names."""
    known = frame.f_locals
    is_function = frame.f_code.co_flags & inspect.CO_OPTIMIZED
    names = known if is_function else [name for name in frame.f_code.co_names if name in known]
    return {name: known[name] for name in names if not name.startswith(("_", ".", "@"))}


def fingerprint(names: dict[str, object]) -> list[object]:
    """It changes when a line rebinds a name that is shown, which takes no DAP time."""
    marks: list[object] = []
    for name, thing in names.items():
        if isinstance(thing, Value):
            marks.append((name, id(thing)))
        elif isinstance(thing, NUMBERS):
            marks.append((name, thing))
        elif isinstance(thing, list | tuple) and thing and isinstance(thing[0], Value):
            marks.append((name, *map(id, thing[:MOST_ITEMS])))
    return marks


def _parts(thing: object) -> Iterator[tuple[str, object]]:
    if isinstance(thing, dict):
        yield from ((f"[{key!r:.20}]", item) for key, item in thing.items())
    elif isinstance(thing, tuple) and hasattr(thing, "_fields"):
        yield from ((f".{field}", item) for field, item in zip(thing._fields, thing))
    elif isinstance(thing, list | tuple):
        yield from ((f"[{k}]", item) for k, item in enumerate(thing))


def _is_bit_planes(thing: Sequence[object]) -> bool:
    is_logical = (isinstance(each, Matrix) and each.kind == "logical" for each in thing)
    return 0 < len(thing) <= MOST_ITEMS and all(is_logical)


def _planes(
    name: str, thing: object, m: Machine, is_bit_serial: bool, depth: int = DEEPEST
) -> Iterator[tuple[str, Shown]]:
    if isinstance(thing, Value):
        if thing.machine is m:
            yield name, Shown(thing.contents, id(thing))
    elif isinstance(thing, Registers):
        if thing.machine is m:
            yield from ((key, Shown(bits, id(thing))) for key, bits in thing.contents.items())
    elif is_bit_serial and isinstance(thing, list | tuple) and _is_bit_planes(thing):
        number = as_number([backends.to_host(each.contents) for each in thing])
        yield name, Shown(number, id(thing), bits=len(thing))
    elif depth:
        for suffix, item in itertools.islice(_parts(thing), MOST_ITEMS):
            yield from _planes(name + suffix, item, m, is_bit_serial, depth - 1)


def planes_of(
    scopes: Sequence[dict[str, object]], returned: object, m: Machine
) -> dict[str, Shown]:
    """The innermost scope comes first. A caller's value is left out if the callee shows it."""
    is_bit_serial = any(isinstance(each, Registers) for scope in scopes for each in scope.values())
    found: dict[str, Shown] = {}
    for scope in scopes:
        inner = {each.identity for each in found.values()}
        for name, thing in scope.items():
            for label, shown in _planes(name, thing, m, is_bit_serial):
                if shown.identity not in inner:
                    found.setdefault(label[:LONGEST_NAME], shown)
    result = dict(itertools.islice(_planes(RETURNED, returned, m, is_bit_serial), MOST_PLANES // 2))
    return dict(itertools.islice(found.items(), MOST_PLANES - len(result))) | result


def _written(thing: object) -> str | None:
    if isinstance(thing, float | np.floating):
        return f"{thing:.6g}"
    if isinstance(thing, int) and thing.bit_length() > 128:
        return f"a number of {thing.bit_length()} bits"
    if isinstance(thing, NUMBERS):
        return str(thing)
    if isinstance(thing, list | tuple) and 0 < len(thing) <= 8:
        items = [_written(each) if isinstance(each, NUMBERS) else None for each in thing]
        return None if None in items else f"[{', '.join(map(str, items))}]"
    return None


def scalars_of(scopes: Sequence[dict[str, object]], returned: object) -> dict[str, str]:
    found: dict[str, str] = {}
    for scope in [{RETURNED: returned}, *scopes]:
        for name, thing in scope.items():
            if text := _written(thing):
                found.setdefault(name[:LONGEST_NAME], text)
    return dict(itertools.islice(found.items(), MOST_SCALARS))


@functools.lru_cache(maxsize=256)
def _last_line(code: CodeType) -> int:
    return max(end or 0 for _, end, _, _ in code.co_positions())


def _extent(code: CodeType) -> range:
    """The lines of a function, without its decorators; or those of a whole file."""
    lines = linecache.getlines(code.co_filename)
    if not code.co_flags & inspect.CO_OPTIMIZED:
        return range(1, len(lines) + 1)
    numbers = range(code.co_firstlineno, min(_last_line(code), len(lines)) + 1)
    heads = (k for k in numbers if lines[k - 1].lstrip().startswith(f"def {code.co_name}"))
    return range(next(heads, numbers.start), numbers.stop)


def first_line(code: CodeType) -> int:
    return _extent(code).start


def listing_of(code: CodeType, line: int) -> Listing:
    """All of a short function, or the lines round this one."""
    extent = _extent(code)
    first = max(extent.start, min(line - MOST_LINES // 2, extent.stop - MOST_LINES))
    numbers = range(first, min(first + MOST_LINES, extent.stop))
    text = [linecache.getline(code.co_filename, k).rstrip()[:LONGEST_LINE] for k in numbers]
    is_cell = "ipykernel" in code.co_filename or code.co_filename.startswith("<")
    return Listing(file="" if is_cell else Path(code.co_filename).name, first=first, text=text)
