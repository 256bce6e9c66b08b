"""The progress bar of `disp=True`, on standard error."""

from __future__ import annotations

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

BAR_WIDTH = 20


@contextlib.contextmanager
def displayed(describe: Callable[[], str], share_done: Callable[[], float]) -> Iterator[None]:
    """A terminal sees it move. A file gets one line, at the end. With no limit, the bar pulses."""
    began = time.monotonic()

    def line() -> Table:
        share = share_done()
        bar = ProgressBar(None if math.isnan(share) else 1.0, min(1.0, share), BAR_WIDTH)
        grid = Table.grid(padding=(0, 1))
        grid.add_row(bar, Text(f"{describe()}, {time.monotonic() - began:.0f} s"))
        return grid

    console = Console(file=sys.stderr)
    if not console.is_terminal:
        try:
            yield
        finally:
            print(describe(), file=sys.stderr)
        return
    with Live(console=console, get_renderable=line, redirect_stdout=False, redirect_stderr=False):
        yield
