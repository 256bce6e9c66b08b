"""A host's number inside a function that is being fused: an argument, or an aggregate."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from dapsim_kernels.fused.program import INTEGER, LOGICAL, REAL

from ..graph.arithmetic import Arithmetic
from ..graph.node import Node
from ..graph.symbol import TraceError
from .engine import tracer

_EXAMPLES = {LOGICAL: True, INTEGER: 1, REAL: 1.0}


class NeedsValue(TraceError):
    """The function asked for the value of a number that is known only when it runs."""


class Scalar(Arithmetic):
    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    def compute(self, name: str, *operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Arithmetic) and not isinstance(operand, Scalar):
                return operand.compute(name, *operands)

        def on_host(*numbers: Any) -> Any:
            counts = name in ("add", "subtract", "negative")  # True + True is 2 in Python
            with np.errstate(all="ignore"):
                return getattr(np, name)(*(n + 0 if counts else n for n in numbers)).item()

        examples = [_EXAMPLES[x.node.dtype] if isinstance(x, Scalar) else x for x in operands]
        dtype = {bool: LOGICAL, int: INTEGER, float: REAL}[type(on_host(*examples))]
        return Scalar(tracer.get().call(on_host, dtype, *operands))

    def __bool__(self) -> NoReturn:
        raise NeedsValue(
            "a fused function is one straight line, so it cannot branch or loop on an aggregate. "
            "Use a mask, or return the aggregate and test it outside"
        )

    __float__ = __int__ = __index__ = __bool__
