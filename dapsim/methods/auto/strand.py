"""A strand makes jobs. To add one to `auto`, subclass `Strand` and list it in `Team`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..local.cube import Placed, Request
from .state import State


@dataclass(eq=False)
class Job:
    strand: Strand
    search: Placed[None]
    request: Request | None = None  # what it asks for next, until that is sent


class Strand(ABC):
    def __init__(self, state: State, share: float) -> None:
        self.state = state
        self.share = share  # of the effort, against the other strands'
        self.clock = 0.0  # its effort so far, each part over the share of that time
        self.jobs: list[Job] = []  # oldest first

    def charge(self, effort: float) -> None:
        self.clock += effort / (self.share * self.state.weight)

    def note_gain(self, by: Strand) -> None:  # noqa: B027
        """A strand, perhaps this one, has just lowered the record."""

    @abstractmethod
    def new_search(self, free: int, width: int) -> Placed[None] | None:
        """Another job, if it has one. Of the `width` points that may be out, `free` are not."""

    def next_job(self, free: int, width: int) -> Job | None:
        """One that is waiting to ask, or else a new one."""
        for job in self.jobs:
            if job.request is not None:
                return job
        if (search := self.new_search(free, width)) is None:
            return None
        self.jobs.append(Job(self, search))
        return self.jobs[-1]
