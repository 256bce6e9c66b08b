"""A SIMD register in LLVM's code generator, with Python's operators.

Left to itself, LLVM vectorizes only a small loop over a few arrays. Steps written on `Lanes` are
vector instructions from the start, and they skip the type inference that is most of Numba's
compile time.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import SupportsFloat

import numpy as np
from llvmlite import ir

from .program import BYTE, INTEGER, LOGICAL, REAL, SHORT, SINGLE

TYPES = {
    REAL: ir.DoubleType(),
    SINGLE: ir.FloatType(),
    BYTE: ir.IntType(8),
    SHORT: ir.IntType(16),
    INTEGER: ir.IntType(32),
    "int64": ir.IntType(64),
    LOGICAL: ir.IntType(1),
}


def _operator(on_reals: str, on_integers: str) -> Callable[[Lanes, Lanes | float], Lanes]:
    def apply(a: Lanes, b: Lanes | float) -> Lanes:
        emit = getattr(a.builder, on_reals if a.is_real else on_integers)
        return a.like(emit(a.ir, a.lift(b).ir))

    return apply


class Lanes:
    def __init__(self, builder: ir.IRBuilder, value: ir.Value, dtype: str) -> None:
        self.builder = builder
        self.ir = value
        self.dtype = dtype
        self.width: int = value.type.count
        self.is_real = dtype in (REAL, SINGLE)

    @classmethod
    def splat(cls, builder: ir.IRBuilder, scalar: ir.Value, dtype: str, width: int) -> Lanes:
        empty = ir.VectorType(scalar.type, width)(ir.Undefined)
        first = builder.insert_element(empty, scalar, TYPES[INTEGER](0))
        zeros = ir.VectorType(TYPES[INTEGER], width)(None)
        return cls(builder, builder.shuffle_vector(first, empty, zeros), dtype)

    def like(self, value: ir.Value, dtype: str | None = None) -> Lanes:
        return Lanes(self.builder, value, dtype or self.dtype)

    def type_of(self, dtype: str) -> ir.Type:
        return ir.VectorType(TYPES[dtype], self.width)

    def lift(self, number: Lanes | SupportsFloat) -> Lanes:
        if isinstance(number, Lanes):
            return number
        element = TYPES[self.dtype](np.dtype(self.dtype).type(number).item())
        return self.like(self.ir.type([element] * self.width))

    __add__ = _operator("fadd", "add")
    __sub__ = _operator("fsub", "sub")
    __mul__ = _operator("fmul", "mul")
    __truediv__ = _operator("fdiv", "sdiv")
    __mod__ = _operator("frem", "srem")
    __and__ = _operator("", "and_")
    __or__ = _operator("", "or_")
    __xor__ = _operator("", "xor")
    __lshift__ = _operator("", "shl")
    __rshift__ = _operator("", "ashr")

    def __neg__(self) -> Lanes:
        return self.like(self.builder.fneg(self.ir)) if self.is_real else self.lift(0) - self

    def __invert__(self) -> Lanes:
        return self ^ -1

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs") if self.is_real else self.test("<", 0).choose(-self, self)

    def test(self, relation: str, other: Lanes | SupportsFloat) -> Lanes:
        builder = self.builder
        if not self.is_real:
            compare = builder.icmp_unsigned if self.dtype == LOGICAL else builder.icmp_signed
        else:
            compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        return self.like(compare(relation, self.ir, self.lift(other).ir), LOGICAL)

    def choose(self, if_true: Lanes | float, if_false: Lanes | float) -> Lanes:
        model = if_true if isinstance(if_true, Lanes) else if_false
        assert isinstance(model, Lanes), "one of the two must show the type"
        chosen = self.builder.select(self.ir, model.lift(if_true).ir, model.lift(if_false).ir)
        return self.like(chosen, model.dtype)

    def clip(self, low: float, high: float) -> Lanes:
        """NaN passes through."""
        raised = self.test("<", low).choose(low, self)
        return raised.test(">", high).choose(high, raised)

    def _call(self, name: str, result: ir.Type, args: list[ir.Value]) -> ir.Value:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        module = self.builder.module
        function = module.globals.get(name) or ir.Function(module, signature, name)
        return self.builder.call(function, args)

    def intrinsic(self, name: str, *others: Lanes | float) -> Lanes:
        suffix = f"v{self.width}{TYPES[self.dtype].intrinsic_name}"
        args = [self.ir, *(self.lift(other).ir for other in others)]
        return self.like(self._call(f"llvm.{name}.{suffix}", self.ir.type, args))

    def c_library(self, name: str, *others: Lanes) -> Lanes:
        """Call a function of C's library on one lane after another, in double precision."""
        wide = [operand.cast(REAL).ir for operand in (self, *others)]
        result = wide[0]
        for lane in map(TYPES[INTEGER], range(self.width)):
            args = [self.builder.extract_element(vector, lane) for vector in wide]
            result = self.builder.insert_element(result, self._call(name, TYPES[REAL], args), lane)
        return self.like(result, REAL).cast(self.dtype)

    def cast(self, dtype: str) -> Lanes:
        """Change type as C does: a real must fit the integer."""
        builder = self.builder
        to_real = dtype in (REAL, SINGLE)
        if dtype == self.dtype:
            return self
        if dtype == LOGICAL:
            return self.test("!=", 0)
        if self.dtype == LOGICAL:
            convert = builder.uitofp if to_real else builder.zext
        elif self.is_real and to_real:
            convert = builder.fpext if dtype == REAL else builder.fptrunc
        elif self.is_real or to_real:
            convert = builder.sitofp if to_real else builder.fptosi
        else:
            widens = TYPES[dtype].width > TYPES[self.dtype].width
            convert = builder.sext if widens else builder.trunc
        return self.like(convert(self.ir, self.type_of(dtype)), dtype)

    def bits(self) -> Lanes:
        """The same bits as integers if these are reals, and the other way round."""
        dtype = {REAL: "int64", SINGLE: INTEGER, "int64": REAL, INTEGER: SINGLE}[self.dtype]
        return self.like(self.builder.bitcast(self.ir, self.type_of(dtype)), dtype)

    def packed(self) -> ir.Value:
        """A logical as one integer, a bit to a lane."""
        return self.builder.bitcast(self.ir, ir.IntType(self.width))

    def if_any(self) -> AbstractContextManager[object]:
        """A block that is skipped when no lane of this logical is true."""
        packed = self.packed()
        has_any = self.builder.icmp_unsigned("!=", packed, packed.type(0))
        block: AbstractContextManager[object] = self.builder.if_then(has_any, likely=False)
        return block

    def unless(self, rare: Lanes, slow_way: Callable[[], Lanes]) -> Lanes:
        """These values, but `slow_way()` in the lanes where `rare` holds, if there are any."""
        builder = self.builder
        before = self.builder.block
        with rare.if_any():
            mended = rare.choose(slow_way(), self)
            inside = builder.block
        joined = builder.phi(self.ir.type)
        joined.add_incoming(self.ir, before)
        joined.add_incoming(mended.ir, inside)
        return self.like(joined)
