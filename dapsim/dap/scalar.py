"""A host's number inside a function that is being fused: an argument, or an aggregate.

It must act just as Python's number would. So it carries an example of its type, and each operation
is first tried on the examples. Where compiled code could still differ, as where Python raises or a
whole number outgrows 53 bits, the program checks as it runs, and leaves that call to Python.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, Protocol, TypeAlias

import numpy as np

from dapsim_kernels.fused.program import (
    COMPARISONS,
    INTEGER,
    LOGICAL,
    ON_INTEGERS,
    ON_LOGICALS,
    OPERATIONS,
    REAL,
    SINGLE,
)
from dapsim_kernels.planes.graph import Graph

from ..graph.arithmetic import LARGEST_UNROLLED_POWER, Arithmetic
from ..graph.symbol import BITWISE_AS_LOGICAL, ON_TWO_LOGICALS, TraceError

# A number of Python's or of NumPy's. As an example, only its type matters.
Plain: TypeAlias = float | np.bool_ | np.integer | np.floating
Operands: TypeAlias = Sequence["Plain | Scalar"]

EXACT = 2**53  # whole numbers are held as reals, which are exact below this

_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": operator.abs,
    "invert": operator.invert,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "bitwise_xor": operator.xor,
    "left_shift": operator.lshift,
    "right_shift": operator.rshift,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
_DIVISIONS = ("divide", "floor_divide", "remainder", "fmod")
_MAY_GROW = ("add", "subtract", "multiply", "square", "power", "left_shift")


class NeedsValue(TraceError):
    """The function asked for the value of a number that is known only when it runs."""


class Recorder(Protocol):
    """What a `Scalar` asks of its tracer."""

    graph: Graph
    has_real_arguments: bool
    has_truth_values: bool

    def check(self, holds: int) -> None:
        """Leave a call to Python unless this logical node is true."""

    def guess(self, logical: int) -> bool: ...

    def needs_value(self) -> NoReturn: ...


def word_of_example(example: object) -> str:
    """That of the node which holds such a number."""
    if isinstance(example, bool | np.bool_):
        return LOGICAL
    return SINGLE if isinstance(example, np.float32) else REAL


def _is_whole(example: object) -> bool:
    return isinstance(example, int | np.integer) and not isinstance(example, bool)


class Scalar(Arithmetic):
    __slots__ = ("_recorder", "bound", "example", "node")

    def __init__(self, recorder: Recorder, node: int, example: Plain, bound: int = EXACT) -> None:
        self._recorder = recorder
        self.node = node
        self.example = example
        self.bound = bound  # on its size, if it is a whole number
        recorder.has_truth_values |= isinstance(example, bool | np.bool_)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So `isinstance(t, float)` takes the branch that the number would."""
        return type(self.example)

    def compute(self, name: str, *operands: Any) -> Any:
        """An operator."""
        return self._do(name, _OPERATORS.get(name), operands)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            self._recorder.needs_value()
        return self._do(ufunc.__name__, ufunc, operands)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self._do("where", lambda *examples: np.where(*examples)[()], args)
        if function is np.clip:
            return super().__array_function__(function, types, args, kwargs)
        self._recorder.needs_value()

    def _do(self, name: str, function: Callable[..., Any] | None, operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Arithmetic) and not isinstance(operand, Scalar):
                return operand.compute(name, *operands)
        if not all(isinstance(each, int | float | np.number | np.bool_) for each in operands):
            self._recorder.needs_value()
        if function is None:
            return super().compute(name, *operands)
        examples = [each.example if isinstance(each, Scalar) else each for each in operands]
        with np.errstate(all="ignore"):
            example = function(*examples)
        if name not in OPERATIONS:
            return self._typed_as(super().compute(name, *operands), example)
        if not isinstance(example, int | float | np.bool_ | np.int64 | np.float32):
            self._recorder.needs_value()
        if name == "where":
            word = word_of_example(example)
            nodes = [self._node(each, to) for each, to in zip(operands, (LOGICAL, word, word))]
            node = self._recorder.graph.apply(name, *nodes)
        elif word_of_example(example) == LOGICAL:
            node = self._logical(name, operands, examples)
        elif name in ON_INTEGERS:
            node = self._on_bits(name, operands)
        else:
            node = self._arithmetic(name, operands, example)
        return Scalar(self._recorder, node, _example_like(example), _bound(name, operands))

    def _typed_as(self, result: Any, example: Any) -> Any:
        if isinstance(result, tuple):
            return tuple(map(self._typed_as, result, example))
        node = self._node(result, word_of_example(example))
        return Scalar(self._recorder, node, _example_like(example))

    def _node(self, number: Plain | Scalar, word: str) -> int:
        graph = self._recorder.graph
        if isinstance(number, Scalar):
            return graph.cast(number.node, word)
        if _is_whole(number) and abs(int(number)) >= EXACT:
            self._recorder.needs_value()
        with np.errstate(over="ignore"):
            return graph.constant(np.dtype(word).type(number))

    def _logical(self, name: str, operands: Operands, examples: list[Plain]) -> int:
        graph = self._recorder.graph
        if name in COMPARISONS:
            word = SINGLE if np.result_type(*examples) == SINGLE else REAL
            return graph.apply(name, *(self._node(each, word) for each in operands))
        name = BITWISE_AS_LOGICAL.get(name) or ON_TWO_LOGICALS.get(name, name)
        if name not in ON_LOGICALS:
            self._recorder.needs_value()
        return graph.apply(name, *(self._node(each, LOGICAL) for each in operands))

    def _on_bits(self, name: str, operands: Operands) -> int:
        graph = self._recorder.graph
        reals = [self._node(each, REAL) for each in operands]
        for real in reals:
            self._check_size(real, 2**31)
        if name.endswith("shift"):
            self._check("greater_equal", reals[1], 0)
        if name == "left_shift":
            product = graph.apply("multiply", reals[0], graph.apply("exp2", reals[1]))
            self._check_size(product, EXACT)
            return product
        result = graph.apply(name, *(graph.cast(real, INTEGER) for real in reals))
        return graph.cast(result, REAL)

    def _arithmetic(self, name: str, operands: Operands, example: Plain) -> int:
        graph = self._recorder.graph
        nodes = [self._node(each, word_of_example(example)) for each in operands]
        result = graph.apply(name, *nodes)
        if name in _DIVISIONS and (isinstance(operands[1], Scalar) or operands[1] == 0):
            self._check("not_equal", nodes[1], 0)
        if not _is_whole(example):
            if name == "power":  # Python may raise, or give a complex number
                self._check_size(result, math.inf)
            return result
        if name == "power":
            self._check("greater_equal", nodes[1], 0)
        if name in _MAY_GROW and _bound(name, operands) == EXACT:
            self._check_size(result, EXACT)
        if name in ("add", "subtract"):
            return result
        return graph.apply("add", result, self._node(0, REAL))  # a whole zero has no sign

    def _check(self, relation: str, node: int, limit: float) -> None:
        graph = self._recorder.graph
        real = graph.cast(node, REAL)
        self._recorder.check(graph.apply(relation, real, graph.constant(np.float64(limit))))

    def _check_size(self, node: int, limit: float) -> None:
        self._check("less", self._recorder.graph.apply("absolute", node), limit)

    def require_ordinary_exponent(self) -> None:
        """A matrix is raised to some powers by roots or products, which cost other times."""
        if self._recorder.has_real_arguments:
            self._recorder.needs_value()
        is_ordinary = (self != np.floor(self)) | (abs(self) > LARGEST_UNROLLED_POWER) | (self == 0)
        self._recorder.check((is_ordinary & (self != 0.5)).node)

    def __bool__(self) -> bool:
        return self._recorder.guess(self._node(self, LOGICAL))

    def __float__(self, *args: object, **kwargs: object) -> NoReturn:
        self._recorder.needs_value()

    __int__ = __index__ = __round__ = __trunc__ = __hash__ = __array__ = __float__

    def __getattr__(self, name: str) -> NoReturn:
        if hasattr(self.example, name) and not name.startswith("__"):
            self._recorder.needs_value()
        raise AttributeError(f"{type(self.example).__name__!r} object has no attribute {name!r}")

    def __format__(self, spec: str) -> str:
        self._recorder.needs_value()

    def __repr__(self) -> str:
        self._recorder.needs_value()


def _bound(name: str, operands: Operands) -> int:
    """Most whole numbers are known to stay exact, and so need no check."""
    if name not in ("add", "subtract", "multiply", "negative"):
        return 1 if name in COMPARISONS else EXACT
    bounds = [each.bound if isinstance(each, Scalar) else _size(each) for each in operands]
    return min(math.prod(bounds) if name == "multiply" else sum(bounds), EXACT)


def _size(number: Plain) -> int:
    return abs(int(number)) if isinstance(number, int | np.integer) else EXACT


def _example_like(number: Plain) -> Plain:
    """A one, which no operation refuses."""
    return type(number)(1)
