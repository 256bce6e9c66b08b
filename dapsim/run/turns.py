"""A plain function that pauses whenever it wants values.

SciPy's solvers call their function and cannot yield, so each has a thread to keep its stack in.
That thread and the caller's take turns, and it never calls the user's function.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

Ask = Callable[[np.ndarray, bool], Any]  # from points, and whether with gradients, to their rows


class _Dismissed(BaseException):
    """Unwinds a function that the run has no more use for."""


class Turns:
    def __init__(self, function: Callable[[Ask], Any]) -> None:
        self.wanted: tuple[np.ndarray, bool] | None = None  # None once it has ended
        self.result: Any = None
        self._function = function
        self._rows: np.ndarray | None = None
        self._error: BaseException | None = None
        self._is_dismissed = False
        self._its_turn = threading.Lock()
        self._our_turn = threading.Lock()
        self._its_turn.acquire()
        self._our_turn.acquire()
        self._thread = threading.Thread(target=self._live, name="dapsim task", daemon=True)
        self._thread.start()

    def _live(self) -> None:
        try:
            self._await_turn()
            self.result = self._function(self.ask)
        except BaseException as error:
            self._error = error
        self.wanted = None
        if not self._is_dismissed:
            self._our_turn.release()

    def _await_turn(self) -> None:
        self._its_turn.acquire()
        if self._is_dismissed:
            raise _Dismissed

    def ask(self, points: np.ndarray, gradient: bool) -> np.ndarray | None:
        if self._is_dismissed:
            raise _Dismissed
        self.wanted = points, gradient
        self._our_turn.release()
        self._await_turn()
        return self._rows

    def resume(self, rows: np.ndarray | None = None) -> None:
        """Give it the rows that it wanted, and let it run until it wants more, or ends."""
        self._rows = rows
        self._its_turn.release()
        self._our_turn.acquire()
        if self._error is not None:
            raise self._error

    def dismiss(self) -> None:
        self._is_dismissed = True
        if self._its_turn.locked():
            self._its_turn.release()
        self._thread.join()
