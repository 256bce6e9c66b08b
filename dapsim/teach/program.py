"""A student's program: which code is theirs, what it says, and how long it may run."""

from __future__ import annotations

import ast
import contextlib
import dis
import functools
import inspect
import linecache
import math
import os
import site
import sysconfig
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FrameType, FunctionType
from typing import NamedTuple, TypeAlias

from ..graph.tracing.frames import hooked

HERE = Path(__file__).parent
WALL_FACTOR = 4  # a program that waits may take this many times its limit of processor time
JUMP_TO_ITSELF = bytes([dis.opmap["JUMP_BACKWARD"], 1])
START_OF_HANDLER = dis.opmap["PUSH_EXC_INFO"]

Tracer: TypeAlias = Callable[[FrameType, str, object], "Tracer | None"]


class Place(NamedTuple):
    file: str
    line: int

    @property
    def source(self) -> str:
        return linecache.getline(self.file, self.line).strip()


@functools.cache
def is_program(file: str) -> bool:
    """The user's own code, and the algorithms here that are written for the DAP."""
    package = HERE.parent
    ours = ("methods/price", "methods/mlsl/on_dap", "teach/exercises", "teach/bit_serial")
    if file.startswith(tuple(str(package / name) for name in ours)):
        return True
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    hidden = (*(f"{folder}{os.sep}" for folder in (*libraries, package)), "<frozen")
    return not file.startswith(hidden) and f"{os.sep}dapsim_kernels{os.sep}" not in file


def runs_program(frame: FrameType) -> bool:
    """The methods of dataclasses and named tuples are generated, so their file says nothing."""
    code = frame.f_code
    if code.co_filename == "<string>":
        module = str(frame.f_globals.get("__name__"))
        return not (code.co_name.startswith("__") or module.startswith(("dapsim.", "namedtuple_")))
    return is_program(code.co_filename)


def place_of(frame: FrameType | None) -> Place | None:
    """The innermost line of the program, from this frame outward."""
    while frame and not runs_program(frame):
        frame = frame.f_back
    return Place(frame.f_code.co_filename, frame.f_lineno) if frame else None


def origin_of(error: BaseException) -> Place | None:
    """The program's line that an error came from."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return Place(error.filename, error.lineno)
    lines = traceback.walk_tb(error.__traceback__)
    places = [Place(frame.f_code.co_filename, line) for frame, line in lines if runs_program(frame)]
    return places[-1] if places else None


def described(error: BaseException) -> str:
    if isinstance(error, Stopped):
        return str(error)
    text = error.msg if isinstance(error, SyntaxError) else f"{error!s:.500}"
    return f"{type(error).__name__}: {text}".removesuffix(": ")


class Stopped(BaseException):
    """We end the program. No `except Exception` in it can hide this."""


class TimeUp(Stopped):
    pass


class Limit:
    """So many seconds of this thread's processor time, from now."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds
        self._began = time.monotonic()
        self._cpu_began = time.thread_time()

    @property
    def is_over(self) -> bool:
        waited = time.monotonic() - self._began
        if waited < self.seconds:  # this clock is the quicker to read
            return False
        used = time.thread_time() - self._cpu_began
        return used >= self.seconds or waited >= WALL_FACTOR * self.seconds

    def enforce(self) -> None:
        if self.is_over:
            raise TimeUp(f"it is still running after {self.seconds:g} s: is this loop endless?")


def hear_every_loop(frame: FrameType) -> None:
    """`while True: pass` is a jump to itself, and Python 3.11 tells of it only by opcode events."""
    if JUMP_TO_ITSELF in frame.f_code.co_code:
        frame.f_trace_opcodes = True


def can_stop(frame: FrameType, event: str) -> bool:
    """To raise at the very start of a handler would leave Python with a stale `sys.exc_info()`."""
    return event in ("line", "opcode") and frame.f_code.co_code[frame.f_lasti] != START_OF_HANDLER


def limited(limit: Limit) -> contextlib.AbstractContextManager[None]:
    """Inside, a program that runs past the limit is stopped at its next line."""

    def on_line(frame: FrameType, event: str, argument: object) -> Tracer | None:
        if not runs_program(frame):
            return None
        if event == "call":
            hear_every_loop(frame)
        elif can_stop(frame, event):
            limit.enforce()
        return on_line

    return hooked(on_line)


class Program:
    """An answer, with the student's own functions that it calls."""

    def __init__(self, answer: Callable[..., object]) -> None:
        self.functions: dict[str, FunctionType] = {}  # by the names that it knows them by
        self.outside: dict[str, object] = {}  # all that they name, but do not define
        self.name = getattr(answer, "__name__", "")
        self._take(self.name, answer)

    def _take(self, name: str, thing: object) -> None:
        function = inspect.unwrap(thing) if callable(thing) else None
        if not isinstance(function, FunctionType) or not is_program(function.__code__.co_filename):
            self.outside[name] = thing
        elif name not in self.functions:
            self.functions[name] = function
            known = {**function.__globals__, **inspect.getclosurevars(function).nonlocals}
            for code in _with_inner(function.__code__):
                for used in (*code.co_names, *code.co_freevars):
                    if used in known:
                        self._take(used, known[used])

    def _codes(self) -> Iterator[CodeType]:
        for function in self.functions.values():
            yield from _with_inner(function.__code__)

    def numbers(self) -> set[float]:
        """Those that are written in it, or that it takes from outside."""
        things = [*self.outside.values()]
        things += [constant for code in self._codes() for constant in code.co_consts]
        things += [each.__defaults__ for each in self.functions.values()]
        things += [item for each in things if isinstance(each, tuple | list) for item in each]
        return {each for each in things if isinstance(each, int | float)}

    def attributes(self) -> Iterator[tuple[str, Place]]:
        for code in self._codes():
            for step in dis.get_instructions(code):
                if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
                    line = step.positions.lineno if step.positions else None
                    yield step.argval, Place(code.co_filename, line or code.co_firstlineno)

    @functools.cached_property
    def trees(self) -> dict[str, ast.FunctionDef]:
        """The functions whose source can be found, with the line numbers of their files."""
        trees = {}
        for name, function in self.functions.items():
            code = function.__code__
            with contextlib.suppress(SyntaxError):
                for node in ast.walk(ast.parse("".join(linecache.getlines(code.co_filename)))):
                    if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                        first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
                        if first == code.co_firstlineno:
                            trees[name] = node
        return trees

    def file_of(self, name: str) -> str:
        return self.functions[name].__code__.co_filename


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
