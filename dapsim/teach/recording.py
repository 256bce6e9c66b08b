"""A recording, and the one offline page that plays it.

`papers/page.py` writes static tables. This page is a player with its data: they share no part.
"""

from __future__ import annotations

import contextlib
import html
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from string import Template
from types import FrameType

from ..dap import Machine, display
from .recorder import Recorder
from .reel import as_json

PAGE = Path(__file__).with_name("page")
SCRIPTS = ("planes.js", "grids.js", "replay.js")
LONGEST_TITLE = 200
FRAME_HEIGHT = 720  # pixels, in a notebook, until the page has measured itself


def _has_work(recorder: Recorder) -> bool:
    steps = recorder.reel.steps
    return any(step["operations"] or step["planes"] or "error" in step for step in steps)


def _track(recorder: Recorder) -> dict[str, object]:
    m = recorder.machine
    reel = recorder.reel
    if m is None or not _has_work(recorder):
        raise ValueError("nothing was recorded: the program did no work on a machine")
    return {
        "name": recorder.name[:LONGEST_TITLE],
        "shape": m.shape,
        "limit": m.store_bits or m.peak_bits,
        "opening": reel.opening,
        "stride": reel.stride,
        "steps": reel.steps,
        "assets": {**reel.pictures, **reel.listings},
    }


class Recording:
    """What `record` and `replay` give. It shows inline in a notebook, and `save` writes it.

    Its length is the number of steps: the lines that took DAP time, or changed a variable.
    """

    def __init__(
        self,
        recorders: Sequence[Recorder],
        title: str,
        about: str = "",
        extras: Mapping[str, object] | None = None,
    ) -> None:
        self._recorders = recorders
        self._title = title[:LONGEST_TITLE]
        self._about = about
        self._extras = extras or {}

    def __len__(self) -> int:
        return sum(len(each.reel.steps) for each in self._recorders)

    def __repr__(self) -> str:
        ending = f", which ends in {self.error}" if self.error else ""
        return f"<recording of {len(self)} step{'' if len(self) == 1 else 's'}{ending}>"

    @property
    def error(self) -> str | None:
        """The exception or the time limit that ended the program, if one did."""
        steps = self._recorders[0].reel.steps
        return steps[-1].get("error") if steps else None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page. It needs no network, and stays under 5 MB."""
        page = self._page()
        Path(path).write_text(page, "utf-8", errors="replace")

    def _page(self) -> str:
        data = {
            "tracks": [_track(each) for each in self._recorders],
            "ramp": display.RAMP.tolist(),
            "notFinite": display.NOT_FINITE,
            **self._extras,
        }
        return Template((PAGE / "replay.html").read_text("utf-8")).substitute(
            title=html.escape(self._title),
            about=html.escape(self._about),
            style=(PAGE / "replay.css").read_text("utf-8"),
            script="\n".join((PAGE / name).read_text("utf-8") for name in SCRIPTS),
            data=as_json(data),
        )

    def _repr_html_(self) -> str | None:
        if not all(map(_has_work, self._recorders)):
            return None
        style = f"width:100%;height:{FRAME_HEIGHT}px;border:0"
        page = html.escape(self._page())
        return f'<iframe title="A replay" style="{style}" srcdoc="{page}"></iframe>'


@contextlib.contextmanager
def _recording(machine: Machine, title: str, caller: FrameType) -> Iterator[Recording]:
    recorder = Recorder(machine, title)
    with recorder.running(caller):
        yield Recording([recorder], title)


def record(
    machine: Machine, title: str = "A program on the DAP"
) -> contextlib.AbstractContextManager[Recording]:
    """Note each line that runs on the machine inside `with`, and give the `Recording`.

    If the block raises, the recording ends at that line, and can still be saved.

    >>> from dapsim import dap
    >>> m = dap.Machine((4, 4))
    >>> with record(m) as recording:
    ...     a = dap.shec(m.random())
    >>> recording
    <recording of 1 step>
    """
    if not isinstance(machine, Machine):
        raise TypeError(f"record takes a dap.Machine, not {machine!r:.60}")
    return _recording(machine, str(title), sys._getframe(1))
