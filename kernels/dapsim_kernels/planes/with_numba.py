"""A plan as machine code, from Numba's LLVM."""

from __future__ import annotations

import ctypes
import functools
import os
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import native, threads
from . import llvm_steps, llvm_team
from .plan import DONE, Plan

WORK_PER_THREAD = 600_000  # vector instructions. Waking a thread for fewer does not pay
TURNS_BETWEEN_TRIALS = 12
MOST_OPTIMIZED = 600  # instructions. Past that, optimizing would take seconds and gain little
_NO_SOURCE = np.zeros(3, np.uintp)
_NO_BOARD = np.zeros(0, np.int64)


@functools.cache
def _yield_address() -> int:
    """That of the system's call which offers this core to another thread."""
    if os.name == "nt":
        return _address_of(ctypes.CDLL("kernel32").SwitchToThread)
    return _address_of(ctypes.CDLL(None).sched_yield)


def _address_of(function: Any) -> int:
    return ctypes.c_void_p.from_buffer(function).value or 0


def _source_of(generator: np.random.Generator) -> np.ndarray:
    parts = generator.bit_generator.ctypes
    functions = map(_address_of, (parts.next_uint32, parts.next_double))
    return np.array([parts.state_address, *functions], np.uintp)


class _Choice:
    """Whether to call for other threads. On a busy computer they slow a pass down, since all must
    wait for one that has lost its core. So the quicker way is taken, and now and then the other."""

    def __init__(self) -> None:
        self._seconds = {True: 0.0, False: 0.0}  # for a step, when each way was last taken
        self._turns = 0

    def is_with_threads(self) -> bool:
        self._turns += 1
        is_quicker = self._seconds[True] <= self._seconds[False]
        return is_quicker if self._turns % TURNS_BETWEEN_TRIALS else not is_quicker

    def note(self, with_threads: bool, seconds: float) -> None:
        if self._turns > 1:  # the first starts the threads, and finds the caches cold
            self._seconds[with_threads] = seconds


class Program:
    def __init__(self, plan: Plan) -> None:
        self._is_random = bool(plan.randoms)
        shared = [each.loop for each in plan.passes if llvm_team.rows_in_a_share(each.loop)]
        self._shared_work = sum(map(llvm_team.work_of, shared))
        self._most_threads = max(map(llvm_team.shares_of, shared), default=1)
        self._choice = _Choice()
        key = plan, llvm_steps.DATA_OFFSET, llvm_steps.ITEMS_OFFSET
        is_large = sum(len(each.loop.body) for each in plan.passes) > MOST_OPTIMIZED
        library = native.library(key, lambda: llvm_steps.build(plan), level=1 if is_large else 2)
        self._run = library.function("run", None, ctypes.py_object, ctypes.c_int64)
        if shared:
            self._assist = library.function("assist", None, ctypes.c_void_p)

    def run(
        self,
        arrays: Sequence[np.ndarray],
        frame: np.ndarray,
        tallies: np.ndarray,
        generator: np.random.Generator,
        draws: np.ndarray,
        times: int,
    ) -> None:
        source = _source_of(generator) if self._is_random else _NO_SOURCE
        if not self._shared_work:
            self._run((frame, tallies, source, draws, _NO_BOARD, *arrays), times)
            return
        board = np.zeros(llvm_team.BOARD_SIZE, np.int64)
        board[llvm_team.YIELD] = _yield_address()
        worth = self._shared_work * times // WORK_PER_THREAD
        others = min(threads.count(), self._most_threads, worth) - 1
        with_threads = others > 0 and self._choice.is_with_threads()
        began = time.perf_counter()
        try:
            for _ in range(others if with_threads else 0):
                threads.start(lambda: self._assist(board.ctypes.data))
            self._run((frame, tallies, source, draws, board, *arrays), times)
        finally:  # no need to wait: a thread with no share touches nothing but the board
            board[llvm_team.CLOSED] = 1
        if others > 0:
            self._choice.note(with_threads, (time.perf_counter() - began) / max(frame[DONE], 1))
