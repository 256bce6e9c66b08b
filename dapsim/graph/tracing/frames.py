"""What the user's code is doing just now, read from its frame.

An operand cannot otherwise tell `a + b` from a sum inside NumPy, or `if` from a comparison of
arrays. Where a frame shows something unforeseen, the callers refuse.
"""

from __future__ import annotations

import bisect
import contextlib
import dis
import functools
import linecache
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FrameType, TracebackType
from typing import Any

_OURS = __name__.rpartition(".tracing")[0]


@contextlib.contextmanager
def hooked(on_call: Callable[[FrameType, str, Any], Any]) -> Iterator[None]:
    """Python's trace hook is ours inside, and then a debugger's again."""
    outer = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(outer)


def module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", ""))


def package_of(frame: FrameType) -> str:
    return module_of(frame).partition(".")[0]


def is_ours(frame: FrameType) -> bool:
    return module_of(frame).startswith(_OURS)


def caller() -> FrameType:
    """The innermost frame that is not the tracer's."""
    frame = sys._getframe(1)
    while is_ours(frame) and frame.f_back:
        frame = frame.f_back
    return frame


def outward(frame: FrameType | None) -> Iterator[FrameType]:
    """This frame and its callers, as far as the one that began the trace."""
    while frame and module_of(frame) != __package__:
        yield frame
        frame = frame.f_back


@functools.lru_cache(maxsize=16)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    return list(dis.get_instructions(code))


def _from_here(frame: FrameType) -> list[dis.Instruction]:
    """The instruction that is running, and a few after it."""
    listed = _instructions(frame.f_code)
    here = bisect.bisect_right(listed, frame.f_lasti, key=lambda each: each.offset) - 1
    if listed[here].opname == "PRECALL":  # Python 3.11 may make the call from there
        here += 1
    return [each for each in listed[here : here + 4] if each.opname != "EXTENDED_ARG"]


def instruction(frame: FrameType) -> str:
    return _from_here(frame)[0].opname


def next_instruction(frame: FrameType) -> str:
    following = _from_here(frame)[1:]
    return following[0].opname if following else ""


def updates_a_local(frame: FrameType) -> bool:
    """Whether it is at `name += ...` or the like, for a variable of its own."""
    running = _from_here(frame)[0]
    is_in_place = running.opname == "BINARY_OP" and running.argrepr.endswith("=")
    return is_in_place and next_instruction(frame).startswith("STORE_FAST")


def is_returning(frame: FrameType | None) -> bool:
    """Whether what this frame is computing goes straight back to the tracer."""
    while frame and not module_of(frame).startswith("dapsim."):
        if next_instruction(frame) != "RETURN_VALUE":
            return False
        frame = frame.f_back
    return True


def traceback_of(frame: FrameType | None) -> TracebackType | None:
    """As if an error had come from this frame out to the tracer."""
    traceback = None
    while frame and not is_ours(frame):
        traceback = TracebackType(traceback, frame, frame.f_lasti, frame.f_lineno)
        frame = frame.f_back
    return traceback


def source(frame: FrameType) -> str:
    """The first line of the expression that is running, if its file can be read."""
    place = _from_here(frame)[0].positions
    if place is None or place.lineno is None:
        return ""
    line = linecache.getline(frame.f_code.co_filename, place.lineno)
    return line.encode()[place.col_offset :].decode(errors="replace")
