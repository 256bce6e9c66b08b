"""One run at a time for each checkpoint.

SQLite's own lock is not enough on POSIX: a process loses it when it closes any handle on the file,
as it does by copying it. On Windows it is enough.
"""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from .checkpoint import explained, refusal

_held: set[int] = set()


def _let_go_in_child() -> None:
    """A forked worker may outlive a run that is killed, and must not hold its lock."""
    while _held:
        os.close(_held.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go_in_child)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    lock = path.with_name(f".{path.name}.lock")
    with explained(path):
        handle = _acquire(lock)
    if handle is None:
        raise refusal(path, "is in use by another run")
    _held.add(handle)
    try:
        yield
    finally:
        if handle in _held:
            _held.remove(handle)
            lock.unlink(missing_ok=True)
            os.close(handle)


def _acquire(lock: Path) -> int | None:
    import fcntl

    while True:
        handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(handle)
            return None
        except OSError:  # this file system has no such locks
            return handle
        with contextlib.suppress(FileNotFoundError):  # its last holder may just have removed it
            if os.path.samestat(os.fstat(handle), lock.stat()):
                return handle
        os.close(handle)
