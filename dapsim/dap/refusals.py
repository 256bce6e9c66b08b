"""What Python may ask of a value and the DAP cannot do. Each error says what it does instead."""

from __future__ import annotations

from typing import NoReturn

from .indexing import ONE_ADDRESS


class Refusals:
    __slots__ = ("__weakref__",)  # a trace refers to a value weakly, to leave the store as it is

    def __bool__(self) -> NoReturn:
        raise TypeError(
            f"{self} is not one truth value: all processors obey one instruction, so they cannot "
            "take different branches. Use a mask (a[mask] = ..., with m.where(mask), dap.merge), "
            "& and | for `and` and `or`, or ask dap.any(mask) or dap.all(mask)"
        )

    def __index__(self) -> NoReturn:
        raise TypeError(ONE_ADDRESS)

    def __float__(self) -> NoReturn:
        raise TypeError(
            f"{self} is not one number. Use np.sin in place of math.sin, a.astype(float) to "
            "convert, and dap.sum or dap.maxv to aggregate"
        )

    __int__ = __float__

    def __iter__(self) -> NoReturn:
        raise TypeError(
            f"{self} is worked on whole, not in a loop. dap.sum, dap.maxv and dap.minv aggregate; "
            "a[i, j] reads one element, slowly; np.asarray(a) takes it to the host"
        )
