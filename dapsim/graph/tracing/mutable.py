"""`a += b` changes an array under all its names, where it only rebinds a number."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

from ..arithmetic import Arithmetic


def _in_place(name: str) -> Callable[[Mutable, object], Mutable]:
    def update(self: Mutable, other: object) -> Mutable:
        self.become(self.compute(name, self, other))
        return self

    return update


class Mutable(Arithmetic):
    __slots__ = ()

    def become(self, result: Self) -> None:
        raise NotImplementedError

    __iadd__ = _in_place("add")
    __isub__ = _in_place("subtract")
    __imul__ = _in_place("multiply")
    __itruediv__ = _in_place("divide")
    __ifloordiv__ = _in_place("floor_divide")
    __imod__ = _in_place("remainder")
    __ipow__ = _in_place("power")
    __iand__ = _in_place("bitwise_and")
    __ior__ = _in_place("bitwise_or")
    __ixor__ = _in_place("bitwise_xor")
