"""What the remote evaluator needs of its workers."""

from __future__ import annotations

import functools
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from ..objective import Objective
from .worker import Reply


class WorkerDied(RuntimeError):
    """Workers died, and their work could not be redone."""


class Death(NamedTuple):
    """In place of a reply."""

    cause: str
    is_final: bool = False  # no worker will take the dead one's place


class Crew(ABC):
    attempts = 4  # at one point, before its workers' deaths become an error
    chunk_seconds = 0.002  # of work in one job, which is what a kill can lose beyond one call

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._token = uuid.uuid4().hex

    @functools.cached_property
    def _parcel(self) -> bytes:
        """The function and its args. They reach each worker once."""
        import cloudpickle

        try:
            return bytes(cloudpickle.dumps(self._objective))
        except Exception as error:
            raise TypeError(f"fun and args cannot be sent to the workers: {error}") from error

    @property
    @abstractmethod
    def size(self) -> int:
        """How many jobs the workers do at once, for now."""

    @property
    def capacity(self) -> int:
        """How many jobs should be out."""
        return self.size

    @abstractmethod
    def start(self, ticket: int, function: Callable[..., Any], *payload: Any) -> None:
        """Have a worker call `function(objective, *payload)`."""

    @abstractmethod
    def wait(self, seconds: float) -> tuple[int, Reply | Death] | None:
        """The next job to end, if one does within about this time."""

    @abstractmethod
    def withdraw(self) -> list[int]:
        """Take back the jobs that have not begun, and give their tickets."""

    @abstractmethod
    def close(self) -> None: ...
