"""Record a program line by line, and write it as one offline page."""

from __future__ import annotations

import contextlib
import functools
import html
import inspect
import linecache
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template
from types import FrameType
from typing import Any

from ..dap import Machine, display
from ..dap.values import Value
from .reel import Reel

HERE = Path(__file__).parent
MOST_BYTES = 4_500_000  # of steps on one page
MOST_PLANES = 11  # in one step, beside the activity mask
CONTEXT = 5  # lines of source on each side
PARTS_OF_A_LINE = {"<genexpr>", "<listcomp>", "<dictcomp>", "<setcomp>"}


@functools.cache
def _is_program(file: str) -> bool:
    """The user's own code, and the algorithms here that are written for the DAP."""
    package = HERE.parent
    shown = package / "methods/price", package / "methods/mlsl/on_dap", HERE / "exercises"
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    hidden = *libraries, f"{package}{os.sep}", "<frozen"
    is_hidden = file.startswith(hidden) or f"{os.sep}dapsim_kernels{os.sep}" in file
    return file.startswith(tuple(map(str, shown))) or not is_hidden


def _named_values(name: str, thing: Any, depth: int = 3) -> Iterator[tuple[str, Value]]:
    if isinstance(thing, Value):
        yield name, thing
    elif depth and isinstance(thing, list | tuple | dict):
        if isinstance(thing, dict):
            parts: Any = ((f"[{key!r:.20}]", item) for key, item in thing.items())
        elif hasattr(thing, "_fields"):
            parts = ((f".{field}", item) for field, item in zip(thing._fields, thing))
        else:
            parts = ((f"[{k}]", item) for k, item in enumerate(thing))
        for _, (suffix, item) in zip(range(32), parts):
            yield from _named_values(name + suffix, item, depth - 1)


class Recording:
    """What `record` gives. A step is a line of the program that took DAP time."""

    def __init__(self, machine: Machine | None, name: str, most_bytes: int = MOST_BYTES) -> None:
        self._machine, self._name, self._reel = machine, name, Reel(most_bytes)
        self._place, self._began = ("", 0), 0.0
        self._operations, self._gate = dict[str, int](), False  # of the line under way
        self._done: Any = None  # the place, operations and gate of the last step

    def __len__(self) -> int:
        return len(self._reel.steps)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page. It needs no network, and stays under 5 MB."""
        write_page(path, self._name, "", [self])

    def _attach(self, machine: Machine) -> None:
        if machine.core.observer:
            raise ValueError("this machine is already being recorded")
        self._machine, self._began = machine, machine.seconds
        machine.core.observe(self._observe)

    def _observe(self, op: str, nanoseconds: int, gate: Any) -> None:
        """A line is shown with the last mask that it used. The array is kept, not its store."""
        self._operations[op] = self._operations.get(op, 0) + 1
        if isinstance(gate, Value):
            self._gate = gate.contents
        elif self._gate is False:
            self._gate = gate

    def _on_call(self, frame: FrameType, event: str, argument: Any) -> Any:
        code = frame.f_code
        if not _is_program(code.co_filename) or code.co_name in PARTS_OF_A_LINE:
            return None
        # The methods of dataclasses and named tuples are generated, so they have no file.
        is_generated = frame.f_globals.get("__name__", "").startswith(("dapsim.dap", "namedtuple_"))
        return None if is_generated else self._on_line

    def _on_line(self, frame: FrameType, event: str, argument: Any) -> Any:
        # Before Python 3.13 this is a copy, which holds dead values in the store until it is read.
        variables = frame.f_locals
        if self._machine is None:
            seen = (v.machine if isinstance(v, Value) else v for v in variables.values())
            if machine := next((each for each in seen if isinstance(each, Machine)), None):
                self._attach(machine)
        if self._operations:
            self._done = self._place, self._operations, self._gate
            self._operations, self._gate = {}, False
            if self._reel.wants_next():
                self._reel.add(self._step(frame, argument if event == "return" else None))
        now = next(self._frames(frame.f_back), None) if event == "return" else frame
        if now:
            self._place = now.f_code.co_filename, now.f_lineno
        else:
            self._close(frame, argument)
        return self._on_line

    def _close(self, frame: FrameType, returned: Any = None) -> None:
        """However much was thinned, the page ends where the program did."""
        if self._reel.steps and self._reel.steps[-1]["seconds"] < self._seconds:
            self._reel.add(self._step(frame, returned))

    @staticmethod
    def _frames(frame: FrameType | None) -> Iterator[FrameType]:
        """Those that are being traced, from the inside out."""
        while frame:
            if isinstance(getattr(frame.f_trace, "__self__", None), Recording):
                yield frame
            frame = frame.f_back

    @property
    def _seconds(self) -> float:
        return self._machine.seconds - self._began if self._machine else 0.0

    def _variables(self, frame: FrameType, returned: Any) -> dict[str, Value]:
        """This machine's values, those of the innermost function first, each under one name."""
        found = {id(value): (name, value) for name, value in _named_values("returned", returned)}
        for each in self._frames(frame):
            for name, thing in each.f_locals.items():
                for label, value in _named_values(name, thing) if name[0] not in "_." else ():
                    if found.get(id(value), ("returned",))[0].startswith("returned"):
                        found[id(value)] = label, value
        named: dict[str, Value] = {}
        for label, value in found.values():
            if value.machine is self._machine:
                named.setdefault(label, value)
        return named

    def _step(self, frame: FrameType, returned: Any) -> dict[str, Any]:
        m: Any = self._machine
        reel, ((file, line), operations, gate) = self._reel, self._done
        first = max(1, line - CONTEXT)
        text = [linecache.getline(file, first + k).rstrip()[:160] for k in range(2 * CONTEXT + 1)]
        shown = list(self._variables(frame, returned).items())[:MOST_PLANES]
        return {
            "seconds": self._seconds,
            "source": reel.keep([Path(file).name, first, line, text]),
            "section": " / ".join(m.core.clock.section)[:200],
            "operations": operations,
            "bits": m.used_bits,
            "gate": gate if isinstance(gate, bool) else reel.plane(gate),
            "planes": [[name[:80], reel.plane(value.contents)] for name, value in shown],
        }

    def _track(self) -> dict[str, Any]:
        if not self._machine or not self._reel.steps:
            raise ValueError("nothing was recorded: the program did no work on a machine")
        m, reel = self._machine, self._reel
        about = {"name": self._name[:200], "shape": m.shape, "limit": m.store_bits or m.peak_bits}
        return {**about, "stride": reel.stride, "steps": reel.steps, "assets": reel.assets}


@contextlib.contextmanager
def recorded(recording: Recording, caller: FrameType | None = None) -> Iterator[Recording]:
    """Trace the calls made inside, and the lines of the caller's frame."""
    if recording._machine:
        recording._attach(recording._machine)
    outer = sys.gettrace(), caller and caller.f_trace
    sys.settrace(recording._on_call)
    if caller:
        caller.f_trace = recording._on_line
    try:
        yield recording
    finally:
        sys.settrace(outer[0])
        if caller:
            recording._close(caller)
            caller.f_trace = outer[1]
            if caller.f_code.co_flags & inspect.CO_OPTIMIZED and sys.version_info < (3, 13):
                caller.f_locals.clear()  # the copy, again
        if recording._machine:
            recording._machine.core.observe(None)


def record(machine: Machine, title: str = "A program on the DAP") -> Any:
    """`with record(m) as recording:` notes each line that runs inside; then `recording.save`."""
    if not isinstance(machine, Machine):
        raise TypeError(f"record takes a dap.Machine, not {machine!r:.60}")
    return recorded(Recording(machine, str(title)), sys._getframe(1))


def write_page(
    path: str | os.PathLike[str],
    title: str,
    about: str,
    recordings: Sequence[Recording],
    **more: Any,
) -> None:
    colours = {"ramp": display.RAMP.tolist(), "notFinite": display.NOT_FINITE}
    data = {"tracks": [each._track() for each in recordings], **colours, **more}
    page, style, script = (
        (HERE / f"replay.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    text = Template(page).substitute(
        title=html.escape(title[:200]),
        about=html.escape(about),
        style=style,
        script=script,
        data=Reel.as_json(data),
    )
    Path(path).write_text(text, "utf-8")
