"""Tables, JSON, files and progress, the same for every command."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import json
import math
import os
import re
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from ..graph.symbol import TraceError

STYLES = {"agrees": "green", "differs": "yellow", "fails": "bold red"}
PAGE_WIDTH = 80
PIPE_WIDTH = 150
UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6}
GAP = 2  # between columns


def console(width: int | None = None) -> Console:
    """Text is never read as markup. A file or a pipe gets long lines, unless COLUMNS is set."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    if width is None and not (sys.stdout.isatty() or "COLUMNS" in os.environ):
        width = PIPE_WIDTH
    return Console(markup=False, highlight=False, emoji=False, width=width)


def say(text: str, style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def say_wrapped(text: str, style: str | None = None, indent: int = 0) -> None:
    """A paragraph, broken between words."""
    margin = " " * indent
    width = min(console().width, PAGE_WIDTH)
    lines = textwrap.wrap(
        text, width, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )
    say("\n".join(lines), style)


def _longest_word(cells: Iterable[str]) -> int:
    return max((cell_len(word) for cell in cells for word in cell.split()), default=0)


def column_widths(header: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> list[int]:
    """Columns are narrowed to fit the room, headings first, but no word or number is ever split."""
    columns = list(zip(header, *rows))
    widths = [max(map(cell_len, column)) for column in columns]
    words = [_longest_word(column) for column in columns]
    bodies = [max([word, *map(cell_len, column[1:])]) for word, column in zip(words, columns)]
    for least in (bodies, words):
        while sum(widths) + GAP * (len(widths) - 1) > room and widths != least:
            spare = [width - floor for width, floor in zip(widths, least)]
            widths[spare.index(max(spare))] -= 1
    return widths


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], most: int = PIPE_WIDTH
) -> None:
    """It takes at most `most` columns, or the terminal's, if its words allow that."""
    cells = list(rows)
    widths = column_widths(header, cells, min(console().width, most))
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, GAP - 1, 0, 0))
    for name, width in zip(header, widths):
        table.add_column(name, width=width)
    for row in cells:
        table.add_row(*(Text(cell, STYLES.get(cell.partition(" ")[0], "")) for cell in row))
    if title:
        say_wrapped(title, "bold")
    console(sum(widths) + GAP * (len(widths) - 1)).print(table)
    say("")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    unit = next((unit for unit, length in UNITS.items() if seconds >= length), "µs")
    rounded = float(f"{seconds / UNITS[unit]:.3g}")
    return f"{rounded:g} {unit}"


@contextlib.contextmanager
def blamed_on(file: str, quiet: bool) -> Iterator[None]:
    """An error in the user's file becomes one line. If `quiet`, it prints to standard error."""
    try:
        with contextlib.redirect_stdout(sys.stderr if quiet else sys.stdout):
            yield
    except SyntaxError as error:
        raise ValueError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except Exception as error:
        text = "".join(traceback.format_exception(error))  # this has a worker's traceback too
        lines = re.findall(rf'File "{re.escape(os.path.normpath(file))}", line (\d+)', text)
        if not lines or isinstance(error, TraceError):
            raise
        raise ValueError(f"{file}, line {lines[-1]}: {type(error).__name__}: {error}") from error


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = vars(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """A number that is not finite becomes null."""
    print(json.dumps(_plain(value), indent=2))


def writable(name: str) -> Path:
    """An argument's type: it is checked before the long work, not after."""
    path = Path(name).expanduser()
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write the file {name}")
    return path


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"a seed is a whole number from 0 up, not {text!r}")
    return int(text)


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Gives a function that says what is going on, on standard error if that is a terminal."""
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
        redirect_stdout=False,
    ) as display:
        task = display.add_task("starting")
        yield lambda text: display.update(task, description=text)
