"""The course, in rising order."""

from __future__ import annotations

from ...run.options import unknown
from ..exercise import Exercise
from . import control, movement, optimizers, scale, storage

COURSE = {
    each.name: each
    for chapter in (control, movement, storage, optimizers, scale)
    for each in vars(chapter).values()
    if isinstance(each, Exercise)
}


def find(name: str) -> Exercise:
    """By its name, its file's name or its number."""
    name = name.removesuffix(".py").replace("-", "_")
    numbered = {str(number): each for number, each in enumerate(COURSE.values(), start=1)}
    if (found := COURSE.get(name) or numbered.get(name)) is None:
        raise unknown("exercise", name, COURSE)
    return found
