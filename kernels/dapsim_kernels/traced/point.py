"""A compiled program at one point, called from our own loops, be they compiled or not."""

from __future__ import annotations

import threading

import numpy as np

from ..backends import Array
from ..lazy import ROUTINE, call_with, part

HEADER = 2  # words at the start of a workspace: the addresses of the code and of the table


@part
def outputs_at(workspace: Array, x: Array, count: int) -> Array:
    """A view of the program's `count` values, good until the workspace is next used."""
    reals = workspace[HEADER:].view(np.float64)
    for k in range(len(x)):
        reals[k] = x[k]
    call_with(workspace[0], workspace.ctypes.data)
    return reals[len(x) : len(x) + count]


@part
def at_point(workspace: Array, x: Array) -> float:
    return outputs_at(workspace, x, 1)[0]


class Caller(threading.local):
    """As `at_point`, from Python. Each thread works in a copy of the workspace."""

    def __init__(self, workspace: Array, inputs: int) -> None:
        own = workspace.copy()
        self._point = own[HEADER : HEADER + inputs].view(np.float64)
        self._outputs = own[HEADER + inputs :].data.cast("B").cast("d")
        self._routine = ROUTINE(int(own[0]))
        self._address = own.ctypes.data

    def value(self, x: Array) -> float:
        self._point[:] = x
        self._routine(self._address)
        return self._outputs[0]
