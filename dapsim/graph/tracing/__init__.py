"""From the user's function to a graph, by running it once on stand-ins for its variables."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from dapsim_kernels.fused.program import REAL

from ..function import Graph
from ..special import Number
from ..symbol import Symbol, TraceError, node_of
from . import cells, guard, in_pandas, refusals, tidy
from .refusals import TooLarge, Unsupported
from .session import Session
from .stand_ins import as_symbols, cells_of, holds_stand_ins

__all__ = ["Unsupported", "holds_stand_ins", "trace", "trace_each"]

LARGEST = 20_000  # operations in the program; a loop over data counts once

Embed = Callable[[np.ndarray], np.ndarray]


def trace(
    function: Callable[[Any], Any], n: int, vectorized: bool = False, embed: Embed | None = None
) -> Graph:
    """`embed` puts the n variables among the fixed ones, in an array of objects."""
    return _trace(function, n, vectorized, embed, is_single=True)[0]


def trace_each(
    function: Callable[[Any], Any], n: int, vectorized: bool, embed: Embed | None
) -> list[Graph]:
    """A graph for each of the values that a function returns."""
    return _trace(function, n, vectorized, embed, is_single=False)


def _trace(
    function: Callable[[Any], Any], n: int, vectorized: bool, embed: Embed | None, is_single: bool
) -> list[Graph]:
    def attempt(session: Session) -> list[Graph]:
        def build(symbols: Sequence[Symbol]) -> list[Number]:
            variables = np.empty(n, object)
            variables[:] = symbols
            variables = embed(variables) if embed else variables
            with session.running():
                x = variables[:, None] if vectorized else variables
                return _run(session, function, x, is_single)

        graphs = Graph.for_each(build, n)
        if sum(len(graph.program) for graph in graphs) > LARGEST:
            raise TooLarge(
                f"it has more than {LARGEST:,} operations, the limit. Those on whole arrays of "
                "data count once"
            )
        return graphs

    session = Session(lifts=True)
    try:
        return attempt(session)
    except Exception as error:
        failure = session.refusal or (session.returned.otherwise if session.returned else error)
    for other in _other_ways(session, failure):
        with contextlib.suppress(Exception):
            return attempt(other)
    kind = TooLarge if isinstance(failure, TooLarge) else Unsupported
    raise kind(refusals.message(failure)) from failure


def _other_ways(first: Session, failure: Exception) -> Iterator[Session]:
    """Element by element, more can be done, such as a recurrence on slices."""
    can_unroll = 0 < first.longest <= LARGEST
    if can_unroll and (first.refusal is None or isinstance(failure, TooLarge)):
        yield Session(lifts=False)
    if first.was_asked_a_type:
        yield Session(lifts=True, disguises=False)
        if can_unroll:
            yield Session(lifts=False, disguises=False)


def _run(
    session: Session, function: Callable[[Any], Any], variables: np.ndarray, is_single: bool
) -> list[Number]:
    values = [each if isinstance(each, Symbol) else np.float64(each) for each in variables.flat]
    x = as_symbols(np.array([cells.of_value(value) for value in values]).reshape(variables.shape))
    with warnings.catch_warnings(action="ignore"), guard.watching():
        result = function(x)
    session.refusal = session.refusal or next(iter(session.look_ups.values()), None)
    if session.refusal:
        raise session.refusal
    if session.returned and result is not session.returned.token:
        raise session.returned.otherwise
    held = cells.of_value(session.returned.symbol) if session.returned else cells_of(result)
    if is_single and held.size != 1:
        raise TraceError(f"it returns {held.size} values, not one")
    results = [in_pandas.guarded(cells.value_at(cell)) for cell in held.ravel().tolist()]
    nodes = [node_of(each, REAL) for each in results]
    return [Symbol(tidy.with_loops(tidy.without_added_zeros(node))) for node in nodes]
