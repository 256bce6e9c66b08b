"""`a[mask]`, for a mask that depends on x. Its length is unknown, so it keeps all of `a`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from .mutable import Mutable
from .session import may_raise, refuse


class Selection(Mutable):
    """It takes arithmetic with numbers and with selections by the same mask, and reductions."""

    UNKNOWN_LENGTH = (
        "the length of a[mask] depends on x. Use np.where(mask, a, 0) on the whole array"
    )
    __slots__ = ("identity", "mask", "whole")
    __array_priority__ = 100

    def __init__(self, whole: Any, mask: Any, identity: bytes) -> None:
        self.whole = whole
        self.mask = mask
        self.identity = identity  # the same for masks that are computed in the same way

    @classmethod
    def spread(cls, operand: Any, identity: bytes) -> Any:
        """What stands at each place of the whole array."""
        if isinstance(operand, Selection) and operand.identity == identity:
            return operand.whole
        if isinstance(operand, Selection) or np.ndim(operand):
            refuse(cls.UNKNOWN_LENGTH)
        return operand

    @classmethod
    def apply(cls, on_whole: Callable[..., Any], name: str, operands: Sequence[Any]) -> Selection:
        first = next(each for each in operands if isinstance(each, Selection))
        whole = on_whole(name, *(cls.spread(each, first.identity) for each in operands))
        return Selection(whole, first.mask, first.identity)

    def compute(self, name: str, *operands: Any) -> Selection:
        return self.apply(self.whole.operate, name, operands)

    def become(self, result: Selection) -> None:
        self.whole = result.whole

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self.compute("where", *args)
        if function not in (np.sum, np.prod, np.mean, np.max, np.min) or args[1:] or kwargs:
            refuse(self.UNKNOWN_LENGTH)
        return getattr(self, function.__name__)()

    def sum(self) -> Any:
        return np.where(self.mask, self.whole, 0.0).sum()

    def prod(self) -> Any:
        return np.where(self.mask, self.whole, 1.0).prod()

    def mean(self) -> Any:
        return self.sum() / self.size

    def max(self) -> Any:
        may_raise()  # if nothing is selected
        return np.where(self.mask, self.whole, -math.inf).max()

    def min(self) -> Any:
        may_raise()
        return np.where(self.mask, self.whole, math.inf).min()

    @property
    def size(self) -> Any:
        return self.mask.sum()

    def __len__(self, *args: Any, **kwargs: Any) -> NoReturn:
        refuse(self.UNKNOWN_LENGTH)

    __iter__ = __getitem__ = __bool__ = __array__ = __len__
