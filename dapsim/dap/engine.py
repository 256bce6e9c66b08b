"""What does the machine's arithmetic: the array library at once, or a tracer for `fuse`."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from dapsim_kernels.fused.program import INTEGER, LOGICAL
from dapsim_kernels.fused.with_numpy import cast

tracer: ContextVar[Any] = ContextVar("tracer", default=None)


class Engine:
    """Works on arrays. `Tracer` has the same methods, and works on the nodes of a graph."""

    def __init__(self, xp: Any) -> None:
        self.xp = xp

    def read(self, value: Any) -> Any:
        return value._data

    def write(self, value: Any, data: Any) -> None:
        """`data` must belong to nothing else."""
        value._data = data

    def scalar(self, number: Any, dtype: str) -> Any:
        if dtype == INTEGER and isinstance(number, int) and not -(2**31) <= number < 2**31:
            raise OverflowError(f"{number} does not fit in the DAP's 32-bit integers")
        if dtype in (INTEGER, LOGICAL):
            return cast(np, np.asarray(number), dtype)[()]
        with np.errstate(over="ignore"):
            return np.dtype(dtype).type(number)

    def apply(self, op: str, dtype: str, shape: tuple[int, ...], *operands: Any) -> Any:
        """One elementwise operation, into a new array. As on the DAP, nothing warns."""
        with np.errstate(all="ignore"):
            if op != "cast":
                return getattr(self.xp, op)(*operands)
            if operands[0].ndim == 0:
                return self.xp.full(shape, operands[0], dtype)
            return cast(self.xp, operands[0], dtype)

    def call(self, function: Callable[..., Any], dtype: str, *operands: Any) -> Any:
        """Anything else. The function changes no operand, and gives a number or a new array."""
        return function(*operands)

    def change(self, function: Callable[..., None], value: Any, *operands: Any) -> None:
        """Let the function change a value's array in place."""
        function(value._data, *operands)

    def count(self, mask: Any) -> Any:
        count = self.xp.count_nonzero(mask)
        return int(count) if self.xp is np else count  # reading it would wait for the device
