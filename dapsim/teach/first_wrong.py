"""Where a recorded answer went wrong."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .inputs import Grid
from .reel import Reel
from .variables import RETURNED


class WrongStep(NamedTuple):
    step: int
    text: str
    should: dict[str, str]  # the planes that differ there, as they ought to be


def _changes(reel: Reel) -> Iterator[int]:
    """The steps at which some plane changed, as far as all steps were kept."""
    steps = reel.steps if reel.stride == 1 else reel.steps[: reel.opening]
    for k, step in enumerate(steps):
        if k == 0 or step["planes"] != steps[k - 1]["planes"]:
            yield k


def parting(ours: Reel, mended: Reel) -> WrongStep | None:
    """The first step at which the answer parts from its mended twin."""
    for k, twin in zip(_changes(ours), _changes(mended)):
        step = ours.steps[k]
        right = mended.steps[twin]
        if step["planes"] == right["planes"]:
            continue
        should = {}
        for name, key in right["planes"].items() if step["line"] == right["line"] else ():
            if step["planes"].get(name, key) != key:
                should[name] = key
                ours.pictures.setdefault(key, mended.pictures[key])
        return WrongStep(k, "This is the first step at which the mistake shows.", should)
    return None


def variable_of(reel: Reel, label: str) -> str:
    """The name under which the program held something that it returned."""
    planes = reel.steps[-1]["planes"]
    names = [name for name, key in planes.items() if key == planes.get(label)]
    return next((name for name in reversed(names) if not name.startswith(RETURNED)), label)


def last_write(reel: Reel, label: str, place: Grid) -> WrongStep:
    """The step that left its final, wrong value in a processor."""
    name = variable_of(reel, label)
    words = [
        reel.word_at(step["planes"][name], *place) if name in step["planes"] else None
        for step in reel.steps
    ]
    where = f"row {place[0]}, column {place[1]}"
    for k in reversed(range(1, len(words))):
        if words[k - 1] != words[-1]:
            return WrongStep(k, f"This step leaves the wrong value in {where}.", {})
    return WrongStep(len(words) - 1, f"No step changed the value in {where}, but one should.", {})
