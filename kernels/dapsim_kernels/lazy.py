"""Nobody waits for a compiler that will not pay.

Our own loops start as plain Python, and are compiled by Numba once they have run for about as
long as that will take. The two forms must agree to the bit, so that a seed gives one result
whenever the change comes. So write them as both languages read them alike: real numbers come out
of arrays, and integers do not overflow.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import importlib
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from . import backends, cache

P = ParamSpec("P")
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., object])

# Seconds, roughly.
TO_COMPILE = 4.0  # one file's loops
TO_IMPORT = 0.5  # Numba, to load what the disk holds
FOR_EACH_NUMBER = 5e-6  # in a plain loop's first argument, which is its state
SHORT_RUN = 1.0  # that is never held up, however much the runs before it have spent

_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_is_eager: ContextVar[bool] = ContextVar("is_eager", default=False)
_parts: list[Callable[..., object]] = []  # that Numba has yet to be told of
ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


@contextlib.contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def until(deadline: float) -> contextlib.AbstractContextManager[None]:
    """Start no compiling that would not end well before this reading of `time.monotonic`."""
    return _setting(_deadline, deadline)


def eagerly(is_eager: bool = True) -> contextlib.AbstractContextManager[None]:
    """Compile at the first call, as a long process would have come to."""
    return _setting(_is_eager, is_eager)


def has_time_for(seconds: float) -> bool:
    """Whether compiling for this long would leave as long again to use the result."""
    return time.monotonic() + 2 * seconds < _deadline.get()


class Account:
    """The time that the plain forms of one file's loops have taken.

    The disk keeps the whole seconds of earlier processes, or infinity once it holds the code.
    """

    def __init__(self, file: str) -> None:
        self._key = "spent", cache.digest_of_file(file), sys.version
        self._earlier = float(cache.load(self._key) or 0)
        self._spent = 0.0
        self.is_paid = False

    def _price(self) -> float:
        if self._earlier < math.inf:
            return max(TO_COMPILE - self._earlier, SHORT_RUN)
        return 0.0 if "numba" in sys.modules else TO_IMPORT

    def _is_due(self, expected: float) -> bool:
        price = self._price()
        if _is_eager.get() or expected >= max(price, TO_COMPILE):
            return True
        wait = TO_COMPILE if self._earlier < math.inf else price
        return self._spent + expected >= price and has_time_for(wait)

    def _record(self, seconds: float) -> None:
        cache.save(self._key, repr(self._earlier + seconds).encode())

    def call(
        self,
        plain: Callable[..., T],
        compiled: Callable[..., T],
        *args: object,
        expected: float = 0.0,
    ) -> T:
        """Whichever form is due. The plain one is `expected` to take so many seconds."""
        if self.is_paid:
            return compiled(*args)
        if self._is_due(expected):
            result = compiled(*args)
            self.is_paid = True
            self._record(math.inf)
            return result
        began = time.perf_counter()
        before = self._spent
        try:
            with np.errstate(all="ignore"):
                return plain(*args)
        finally:  # `before`, so that a loop inside another is not counted twice
            self._spent = before + time.perf_counter() - began
            if int(self._spent) > int(before):
                self._record(int(self._spent))


account_of = functools.cache(Account)


@functools.cache
def account_beside(kernel: Callable[..., object]) -> Account:
    """That of the Numba version of a kernel."""
    return account_of(str(Path(kernel.__code__.co_filename).with_name("with_numba.py")))


class Loop(Generic[P, T]):
    """A function that is compiled once that pays. It may call other loops, and parts."""

    def __init__(self, function: Callable[P, T]) -> None:
        self.plain = function
        self._file = function.__code__.co_filename
        functools.update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        account = account_of(self._file)
        if account.is_paid:
            return self.compiled(*args)
        expected = FOR_EACH_NUMBER * np.size(args[0])  # type: ignore[arg-type]
        return account.call(self.plain, self._call, *args, expected=expected)

    def _call(self, *args: object) -> T:
        return self.compiled(*args)

    @functools.cached_property
    def compiled(self) -> Any:
        numba_calls = importlib.import_module(f"{__package__}.numba_calls")

        while _parts:
            numba_calls.register(_parts.pop())
        compiled = backends.jit(self.plain)
        return np.errstate(all="ignore")(compiled) if compiled is self.plain else compiled

    @property
    def _numba_type_(self) -> Any:
        """How Numba finds the compiled form, when one loop calls another."""
        return self.compiled._numba_type_


def loop(function: Callable[P, T]) -> Loop[P, T]:
    return Loop(function)


def part(function: F) -> F:
    """Mark a function that only loops call. It stays plain, and is compiled with them."""
    _parts.append(function)
    return function


def call_with(routine: int, address: int) -> None:
    """Call the machine code at `routine`, which takes one pointer."""
    ROUTINE(int(routine))(address)
