"""The whole course as one notebook: the tutorial, with each exercise where it is named."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path

from .exercise import REGISTERS, Exercise
from .exercises import COURSE

HERE = Path(__file__).parent
TUTORIALS = (HERE / "tutorial.md", HERE.parents[1] / "docs/tutorial.md")  # installed; in a checkout
CODE = re.compile(r"^```python\n(.*?)^```\n", re.M | re.S)
EXERCISES = re.compile(r"^Exercises?: (.*?)\.$", re.M | re.S)
LINK = re.compile(r"\[([^\]]+)\]\([^)\s]+\.(?:md|py)[^)]*\)")  # into the checkout
HOW_TO = """\
Each exercise is a cell that ends in `check(...)`, which marks your answer and says why it is wrong
or slow. `replay(...)`, with the same function, steps through it on a small grid. Take the grid's
size from `m.shape`, so that a mistake can be shown on a few processors."""
IMPORTS = """\
from dapsim.dap import Machine, Matrix, Vector
from dapsim.teach import Registers, check, replay"""

Cell = tuple[str, str]  # its type and its source


def _exercise(exercise: Exercise, solved: bool) -> Iterator[Cell]:
    number = list(COURSE).index(exercise.name) + 1
    hint = exercise.hint.replace("<", "&lt;").replace("*", r"\*")
    registers = f"{REGISTERS}\n" if exercise.bits else ""
    heading = f"### Exercise {number}: {exercise.title}\n{registers}"
    yield "markdown", f"{heading}\n<details><summary>A hint</summary>\n\n{hint}\n\n</details>"
    yield "code", f"{exercise.definition(solved)}\n\ncheck({exercise.name})"


def _prose(text: str, solved: bool) -> Iterator[Cell]:
    for k, part in enumerate(EXERCISES.split(LINK.sub(r"\1", text))):
        if k % 2 == 0:
            yield "markdown", part
            continue
        for name in re.findall(r"`(\w+)`", part):
            yield from _exercise(COURSE[name], solved)


def _cells(solved: bool) -> Iterator[Cell]:
    tutorial = next(path for path in TUTORIALS if path.is_file()).read_text("utf-8")
    introduction, heading, parts = tutorial.partition("\n## ")
    yield from _prose(f"{introduction}\n{HOW_TO}", solved)
    yield "code", IMPORTS
    for k, part in enumerate(CODE.split(heading + parts)):
        if k % 2 == 0:
            yield from _prose(part, solved)
        else:
            yield "code", part


def course_notebook(solved: bool = False) -> str:
    """The text of an .ipynb file."""
    cells: list[dict[str, object]] = []
    for kind, source in _cells(solved):
        if not source.strip():
            continue
        lines = source.strip().splitlines(keepends=True)
        cells.append(
            {"cell_type": kind, "id": f"cell-{len(cells)}", "metadata": {}, "source": lines}
        )
        if kind == "code":
            cells[-1] |= {"execution_count": None, "outputs": []}
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {
        "cells": cells,
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"
