"""The lowest values of a matrix, and the point that has the first, with no branch on a value.

So they can be part of a fused step, and a GPU need not be asked for them one at a time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dapsim_kernels.fused.program import INTEGER

from .aggregates import TIMED_SIDE
from .engine import Data, Engine
from .machine import Machine
from .timings import share_of_aggregate
from .values import Matrix


class Leaders(NamedTuple):
    values: list[float]  # lowest first. Equal elements count apart
    point: list[float]


def _lowest(engine: Engine[Data], f: Matrix, count: int) -> list[Data]:
    data = engine.read(f)
    nothing = engine.scalar(math.inf, f.word)
    values = [engine.extreme(data, largest=False)]
    while len(values) < count:
        is_taken = engine.apply("less_equal", data, values[-1])
        above = engine.extreme(engine.apply("where", is_taken, nothing, data), largest=False)
        so_far = engine.scalar(len(values), INTEGER)
        has_twin = engine.apply("greater", engine.add_up(is_taken, None), so_far)
        values.append(engine.apply("where", has_twin, values[-1], above))
    return values


def _point_with(engine: Engine[Data], value: Data, x: Sequence[Matrix], f: Matrix) -> list[Data]:
    has_it = engine.apply("equal", engine.read(f), value)
    return engine.at_first(has_it, [engine.read(u) for u in x])


def leaders(x: Sequence[Matrix], f: Matrix, count: int) -> Leaders:
    """f must have no NaN. This is off the clock: call `charge_for_leader` for each that is used."""
    engine = f.machine.core.engine
    values = _lowest(engine, f, count)
    point = _point_with(engine, values[0], x, f)
    return Leaders([*map(engine.number, values)], [*map(engine.number, point)])


def charge_for_leader(m: Machine, rank: int, coordinates: int) -> None:
    """As the DAP takes a leader: find its place, read there, strike it out, and search again."""
    _charge_search("minp", m)
    for _ in range(1 + coordinates):
        m.core.charge_scalar("element access")
    if rank == 0:
        m.core.charge("assign", m.core.real, m.shape)  # it strikes them out of a copy
    m.core.charge_scalar("element access")
    _charge_search("minv", m)


def _charge_search(name: str, m: Machine) -> None:
    m.core.charge(name, m.core.real, m.shape, times=share_of_aggregate(m.processors, TIMED_SIDE**2))


def better_of(record: Leaders, x: Sequence[Matrix], f: Matrix) -> Leaders:
    """The record, or the lowest of these points if that is lower. This is on the clock."""
    core = f.machine.core
    engine = core.engine
    _charge_search("minv", f.machine)
    _charge_search("minp", f.machine)
    for _ in range(1 + len(x)):
        core.charge_scalar("element access")
    (value,) = _lowest(engine, f, 1)
    new = [value, *_point_with(engine, value, x, f)]
    old = [engine.scalar(number, f.word) for number in (record.values[0], *record.point)]
    is_lower = engine.apply("less", new[0], old[0])
    lowest, *point = (engine.number(engine.apply("where", is_lower, *two)) for two in zip(new, old))
    return Leaders([lowest], point)
