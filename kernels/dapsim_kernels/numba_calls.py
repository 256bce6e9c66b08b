"""What Numba must be told, to compile the loops of `lazy.py`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.extending import intrinsic, overload, register_jitable

from . import lazy
from .backends import NUMBA_OPTIONS


def register(function: Callable[..., object]) -> None:
    register_jitable(**NUMBA_OPTIONS, no_cfunc_wrapper=True)(function)


@intrinsic  # type: ignore[untyped-decorator]
def _call(context: object, routine: types.Type, address: types.Type) -> tuple[object, object]:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: object,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.uint64), generate


@overload(lazy.call_with, strict=False)  # type: ignore[untyped-decorator]
def _call_with(routine: types.Type, address: types.Type) -> Callable[[int, int], None]:
    return lambda routine, address: _call(routine, address)
