"""Arrays of values, as arrays of integers that NumPy can index, reshape and broadcast.

A *cell* names a template of the session, and one of its rows. The cells of an array over data
mostly share a template, so an operation on the array is one operation on that.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..special import Number
from ..symbol import Symbol, is_logical, over_rows
from .session import current, rows_of

LONG = 12  # rows; fewer are quicker one by one than in a loop
ROW_BITS = 32
ROW_MASK = (1 << ROW_BITS) - 1
# The reductions that a loop can do: by which of its own, and whether on negated values.
IN_A_LOOP = {"add": ("sum", False), "maximum": ("max", False), "minimum": ("max", True)}


def of_value(value: Number) -> np.ndarray:
    """A cell for each row of a value, or one with no axis if it has none."""
    first = current().template(value) << ROW_BITS
    return first + np.arange(rows_of(value)) if rows_of(value) else np.array(first)


def value_at(cell: int) -> Number:
    session = current()
    return session.take(session.templates[cell >> ROW_BITS], np.array([cell & ROW_MASK]))


def templates(cells: np.ndarray) -> list[Number]:
    flat = cells.ravel() >> ROW_BITS
    places = flat[:1] if _is_uniform(flat) else np.unique(flat)
    return [current().templates[place] for place in places]


def are_logical(cells: np.ndarray) -> bool:
    return cells.size > 0 and all(map(is_logical, templates(cells)))


def are_plain(cells: np.ndarray) -> bool:
    return not any(isinstance(template, Symbol) for template in templates(cells))


def as_reals(cells: np.ndarray) -> np.ndarray:
    if not any(map(is_logical, templates(cells))):
        return cells
    return elementwise("multiply", cells, of_value(np.float64(1)))


def as_logicals(cells: np.ndarray) -> np.ndarray:
    if are_logical(cells):
        return cells
    return elementwise("not_equal", cells, of_value(np.float64(0)))


def of_one_kind(cells: np.ndarray) -> np.ndarray:
    """As in NumPy, logicals among reals become reals."""
    return cells if are_logical(cells) else as_reals(cells)


def _is_uniform(places: np.ndarray) -> bool:
    return places.size < 2 or bool((places == places[0]).all())


def _groups(columns: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The positions at which the columns have the same templates, in order of their first."""
    places = [cells >> ROW_BITS for cells in columns]
    mixed = [each for each in places if not _is_uniform(each)]
    if not mixed:
        return [np.arange(len(places[0]))]
    order = np.lexsort(mixed)
    changes = functools.reduce(np.logical_or, [np.diff(each[order]) != 0 for each in mixed])
    return sorted(np.split(order, np.flatnonzero(changes) + 1), key=lambda group: group[0])


def _batches(columns: Sequence[np.ndarray]) -> Iterator[tuple[np.ndarray, list[Number]]]:
    """Positions that can be done as one, and each column's value there."""
    session = current()
    for group in _groups(columns):
        chosen = [cells[group] for cells in columns]
        values = [session.templates[cells[0] >> ROW_BITS] for cells in chosen]
        if not any(map(rows_of, values)):
            yield group, values
        elif len(group) >= LONG and session.lifts:
            session.longest = max(session.longest, len(group))
            yield group, [session.take(v, cells & ROW_MASK) for v, cells in zip(values, chosen)]
        else:
            session.require(len(group))
            for k in range(len(group)):
                yield group[k : k + 1], [value_at(int(cells[k])) for cells in chosen]


def elementwise(name: str, *operands: np.ndarray) -> np.ndarray:
    session = current()
    shape = np.broadcast_shapes(*[cells.shape for cells in operands])
    result = np.empty(shape, np.int64)
    if result.size:
        flat = result.reshape(-1)
        columns = [np.broadcast_to(cells, shape).reshape(-1) for cells in operands]
        for positions, values in _batches(columns):
            flat[positions] = of_value(session.operate(name, *values))
    return result


def reduce(name: str, cells: np.ndarray) -> np.ndarray:
    """Join the cells along their last axis, which is not empty."""
    *shape, length = cells.shape
    lines = cells.reshape(-1, length)
    if len(lines) >= length:
        return functools.reduce(functools.partial(elementwise, name), np.moveaxis(cells, -1, 0))
    return np.array([of_value(_reduce_line(name, line)) for line in lines], np.int64).reshape(shape)


def _reduce_line(name: str, line: np.ndarray) -> Number:
    if name in IN_A_LOOP:
        parts = [_in_a_loop(name, value, len(rows)) for rows, (value,) in _batches([line])]
    else:
        current().require(len(line))
        parts = [value_at(cell) for cell in line.tolist()]
    return functools.reduce(functools.partial(current().operate, name), parts)


def _in_a_loop(name: str, value: Number, rows: int) -> Number:
    if rows == 1:
        return value
    op, is_negated = IN_A_LOOP[name]
    return -over_rows(-value, op, rows) if is_negated else over_rows(value, op, rows)
