"""One run of the user's function on stand-ins.

A *value* here is a symbol, a plain number, or a column of plain numbers.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple, NoReturn

import numpy as np

from dapsim_kernels.fused.program import REAL

from ..node import Node, column, upward, with_args
from ..special import Number
from ..symbol import Symbol, TraceError, node_of, ufunc_named
from . import handlers
from .refusals import TooLarge

MOST_STEPS = 300_000  # while tracing; like terms of a long sum are then rolled into a loop
NEVER_ROLLED = 12  # what a copy of a step in a loop counts as: it will stay in the program
MOST_NUMBERS = 1 << 28  # in the columns of one trace: 2 GiB

Snapshot = Callable[[], np.ndarray | None]  # a weak reference to an array of objects

_current: ContextVar[Session] = ContextVar("session")


def current() -> Session:
    try:
        return _current.get()
    except LookupError:
        raise TraceError(
            "this stand-in for x was kept from when fun was traced, or passed to another thread"
        ) from None


def running() -> Session | None:
    return _current.get(None)


def refuse(reason: str) -> NoReturn:
    """Raise it, and remember it: a function that catches the error goes on by a false path."""
    error = TraceError(reason)
    if session := running():
        session.refusal = session.refusal or error
    raise error


def may_raise() -> None:
    """The real function raises here for some x, and a handler would make a branch of that."""
    if handlers.are_in_reach():
        refuse(handlers.REFUSAL)


def rows_of(value: Number) -> int:
    if isinstance(value, Symbol):
        return value.node.rows
    return len(value) if isinstance(value, np.ndarray) else 0


def _key(value: Number) -> Hashable:
    if isinstance(value, Symbol):
        return value.node
    return value.dtype.char, value.tobytes()


class Returned(NamedTuple):
    """What `return float(y)` gave in place of y."""

    token: float
    symbol: Symbol
    otherwise: TraceError  # if something else comes back: it was `return math.sin(y)`


class Session:
    """Equal expressions give one symbol. If it `lifts`, an array over data stays one symbol."""

    def __init__(self, lifts: bool, disguises: bool = True) -> None:
        self.lifts = lifts
        self.disguises = disguises
        self.was_asked_a_type = False
        self.refusal: TraceError | None = None
        self.longest = 0  # of the arrays that were lifted
        self.returned: Returned | None = None
        self.has_python_floats = False  # the real function would have had some, by `tolist`
        self.taken_for_numbers: dict[Node, Symbol] = {}  # by pandas, though they may be NaN
        self.copies: list[object] = []  # of columns, that pandas works on in their place
        self.snapshots: list[tuple[np.ndarray, Snapshot]] = []  # by np.asarray, with their cells
        self.look_ups: dict[tuple[FrameType, int], TraceError] = {}  # that no cache accounts for
        self.templates: list[Number] = []
        self._steps = 0
        self._numbers = 0
        self._template_of: dict[Hashable, int] = {}
        self._results: dict[Hashable, Number] = {}
        self._taken: dict[bytes, dict[Node, Node]] = {}
        self.template(np.float64(0))  # so that NumPy's zeros are ours

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)

    def require(self, steps: int, numbers: int = 0) -> None:
        """Refuse now what would pass a limit later."""
        if self._steps + steps > MOST_STEPS:
            self.refusal = TooLarge(
                f"it takes more than {MOST_STEPS:,} operations on single numbers, the limit. Work "
                "on whole arrays of data, with np.sum and np.stack in place of loops and lists"
            )
            raise self.refusal
        if self._numbers + numbers > MOST_NUMBERS:
            self.refusal = TooLarge(f"its arrays hold over {MOST_NUMBERS:,} numbers, the limit")
            raise self.refusal

    def require_unshared(self, cells: np.ndarray) -> None:
        """Only real arrays, as in an unrolled trace, can tell who has a view and who a copy."""
        for held, snapshot in self.snapshots:
            if snapshot() is not None and np.may_share_memory(held, cells):
                self.refusal = TooLarge(
                    "it changes a long array that np.asarray or pandas also holds. Give them a "
                    "copy, or write y = y + z for y += z"
                )
                raise self.refusal

    def _spend(self, steps: int, numbers: int = 0) -> None:
        self.require(steps, numbers)
        self._steps += steps
        self._numbers += numbers

    def template(self, value: Number) -> int:
        """The value's place among the templates."""
        place = self._template_of.setdefault(_key(value), len(self.templates))
        if place == len(self.templates):
            self.templates.append(value)
            self._spend(0, len(value) if isinstance(value, np.ndarray) else 0)
        return place

    def operate(self, name: str, *values: Number) -> Number:
        """What the ufunc of this name gives."""
        symbols = [value for value in values if isinstance(value, Symbol)]
        if not symbols:
            return plain(ufunc_named(name)(*values))
        if self.has_python_floats or handlers.numpy_raises():
            may_raise()
        key = (name, *map(_key, values))
        if key not in self._results:
            self._spend(1)
            if (result := _plus_zero(name, values)) is None:
                result = symbols[0].compute(name, *values)
            self._results[key] = result if isinstance(result, Symbol) else plain(result)
        return self._results[key]

    def take(self, value: Number, rows: np.ndarray) -> Number:
        """These rows of a value, as a column; or one row, as a number."""
        if not rows_of(value):
            return value
        if len(rows) == rows_of(value) and (rows == np.arange(len(rows))).all():
            return value
        if not isinstance(value, Symbol):
            return value[rows] if len(rows) > 1 else value[rows[0]]
        taken = self._taken.setdefault(rows.tobytes(), {})

        def below(node: Node) -> list[Node]:
            return [] if node in taken else [arg for arg in node.args if arg.rows]

        for node in upward([value.node], below):
            if node in taken:
                continue
            if node.op == "data":
                self._spend(0, len(rows))
                taken[node] = column(node.value[rows], node.dtype)
            else:
                self._spend(1 if len(rows) == 1 else NEVER_ROLLED)
                taken[node] = with_args(node, [taken.get(arg, arg) for arg in node.args])
        return Symbol(taken[value.node])


def plain(numbers: object) -> Number:
    """Numbers as float64, or as logicals."""
    array = np.asarray(numbers)
    return (array if array.dtype == bool else array.astype(float, copy=False))[()]


def _plus_zero(name: str, values: tuple[Number, ...]) -> Symbol | None:
    """x + 0 turns -0 into 0. `tidy.py` drops it wherever that cannot matter."""
    if name != "add":
        return None
    for symbol, other in (values, values[::-1]):
        if isinstance(other, np.floating) and other == 0:
            args = node_of(symbol, REAL), node_of(other, REAL)
            return Symbol(Node("add", args, REAL, rows=args[0].rows))
    return None
