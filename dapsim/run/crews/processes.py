"""Processes of our own, each on its own pipe.

In a pool, one death breaks them all and nobody knows whose job it was. Here it loses one call, and
names its point.
"""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import connection
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

import loky
from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from ..objective import Objective
from .crew import Crew, Death, WorkerDied
from .worker import Order, Reply, work

THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def thread_limits(processes: int) -> dict[str, str]:
    """Each process gets its share of the cores, unless the user has said otherwise."""
    if "OMP_NUM_THREADS" in os.environ:  # the libraries fall back on this one
        return {}
    share = str(max(1, loky.cpu_count() // processes))
    return {name: share for name in THREAD_LIMITS if name not in os.environ}


def _serve(pipe: Connection, lifeline: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def leave_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent: it ends when the parent does
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        pipe.send(None)  # ready
        while True:
            reply = work(pipe.recv())
            if sys.stdout is not None:
                sys.stdout.flush()  # it will be killed, not asked to leave
            pipe.send(reply)


@dataclass
class Member:
    process: BaseProcess
    is_ready: bool = False
    has_objective: bool = False
    ticket: int | None = None


class Processes(Crew):
    """They start with the first job, and end with the run."""

    def __init__(self, objective: Objective, count: int) -> None:
        super().__init__(objective)
        self._count = count
        self._members: dict[Connection, Member] = {}
        self._idle: deque[Connection] = deque()
        self._readable: deque[Any] = deque()
        self._backlog: deque[tuple[int, Order]] = deque()
        self._lifeline: tuple[Connection, ...] = ()
        self._false_starts = 0

    @property
    def size(self) -> int:
        return self._count

    def _hire(self) -> None:
        context = get_context("loky")
        self._lifeline = self._lifeline or context.Pipe(duplex=False)
        ours, theirs = context.Pipe()
        arguments = theirs, self._lifeline[0]
        process = context.Process(target=_serve, args=arguments, env=thread_limits(self._count))
        process.start()
        self._members[ours] = Member(process)
        theirs.close()

    def start(self, ticket: int, function: Callable[..., Any], *payload: Any) -> None:
        self._backlog.append((ticket, Order(self._token, function, payload, self._parcel)))
        while len(self._members) < self._count:
            self._hire()
        self._feed()

    def _feed(self) -> None:
        while self._backlog and self._idle:
            pipe = self._idle.popleft()
            member = self._members[pipe]
            member.ticket, order = self._backlog.popleft()
            with contextlib.suppress(OSError):  # its death will be seen in `wait`
                pipe.send(order._replace(parcel=None) if member.has_objective else order)
            member.has_objective = True

    def wait(self, seconds: float) -> tuple[int, Reply | Death] | None:
        if not self._readable:
            self._readable.extend(connection.wait(list(self._members), seconds))
        if self._readable:
            return self._read(self._readable.popleft())
        for pipe, member in self._members.items():
            # A child that fun has started can hold a dead worker's pipe open.
            if not member.process.is_alive() and not pipe.poll():
                return self._bury(pipe)
        return None

    def _read(self, pipe: Connection) -> tuple[int, Reply | Death] | None:
        try:
            reply = pipe.recv()
        except (EOFError, OSError):
            return self._bury(pipe)
        member = self._members[pipe]
        ticket = member.ticket
        member.ticket = None
        member.is_ready = True
        self._false_starts = 0
        self._idle.append(pipe)
        self._feed()
        return None if ticket is None else (ticket, reply)

    def _bury(self, pipe: Connection) -> tuple[int, Death] | None:
        member = self._members.pop(pipe)
        if pipe in self._idle:
            self._idle.remove(pipe)
        pipe.close()
        member.process.join(1)
        if member.process.exitcode is None:
            kill_process_tree(member.process)
        cause = f"exit code {member.process.exitcode}"
        self._false_starts += not member.is_ready
        if self._false_starts >= self.attempts * self._count:
            raise WorkerDied(f"the worker processes die as they start, with {cause}")
        if self._backlog:
            self._hire()
        return None if member.ticket is None else (member.ticket, Death(cause))

    def withdraw(self) -> list[int]:
        tickets = [ticket for ticket, _ in self._backlog]
        self._backlog.clear()
        return tickets

    def close(self) -> None:
        for pipe, member in self._members.items():
            kill_process_tree(member.process)
            pipe.close()
        for end in self._lifeline:
            end.close()
