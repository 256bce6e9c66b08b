"""The probes on the CPU, with as many threads as a kernel may have when each is made."""

from __future__ import annotations

import ctypes
from collections.abc import Callable

import numpy as np
from llvmlite import ir

from .. import native, threads
from ..backends import Array, jit
from ..fused.lanes import TYPES
from ..planes import aligned
from ..planes.llvm_loop import WORD, counting
from . import CHAINS, Probe


def _on_every_thread(work: Callable[[int, int], object], each: int) -> Probe:
    """`work(thread, rounds)` does `each` in a round."""
    count = threads.count()
    part = threads.ALIGNMENT

    def run(rounds: int) -> None:
        with threads.limited(count):
            threads.in_parts(lambda start, _: work(start // part, rounds), count * part, part)

    return Probe(run, count * each)


@jit
def _read(words: Array, rounds: int) -> int:
    mixed = 0
    for _ in range(rounds):
        for i in range(len(words)):
            mixed ^= words[i]
    return mixed


@jit
def _update(words: Array, rounds: int) -> None:
    for _ in range(rounds):
        for i in range(len(words)):
            words[i] += 1


def memory(size: int) -> list[Probe]:
    """One reads `size` bytes, and one reads them and writes them back."""
    words = size // 8 // threads.count()
    parts = [aligned(np.ones(words, np.int64)) for _ in range(threads.count())]
    return [
        _on_every_thread(lambda thread, rounds: _read(parts[thread], rounds), 8 * words),
        _on_every_thread(lambda thread, rounds: _update(parts[thread], rounds), 16 * words),
    ]


def _chains(dtype: str, lanes: int) -> ir.Module:
    """It is given its numbers in memory, so that LLVM cannot work out the answer."""
    register = ir.VectorType(TYPES[dtype], lanes)
    module = ir.Module()
    signature = ir.FunctionType(ir.VoidType(), [register.as_pointer(), WORD])
    function = ir.Function(module, signature, "chains")
    numbers, rounds = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    one, *places = (builder.gep(numbers, [WORD(k)]) for k in range(1 + 2 * CHAINS))
    operand = builder.load(one, align=1)
    chains = [builder.alloca(register) for _ in places]
    for chain, place in zip(chains, places):
        builder.store(builder.load(place, align=1), chain)
    with counting(builder, WORD(0), rounds):
        for chain, operate in zip(chains, [builder.fmul, builder.fadd] * CHAINS):
            builder.store(operate(builder.load(chain), operand), chain)
    for chain, place in zip(chains, places):
        builder.store(builder.load(chain), place, align=1)
    builder.ret_void()
    return module


def arithmetic(dtype: str) -> Probe:
    lanes = native.register_bytes() // np.dtype(dtype).itemsize
    library = native.library(("chains", dtype, CHAINS), lambda: _chains(dtype, lanes))
    chains = library.function("chains", None, ctypes.c_void_p, ctypes.c_int64)
    numbers = np.ones((threads.count(), 1 + 2 * CHAINS, lanes), dtype)
    return _on_every_thread(
        lambda thread, rounds: chains(numbers[thread].ctypes.data, rounds), 2 * CHAINS * lanes
    )
