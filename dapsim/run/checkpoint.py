"""A checkpoint as the user names it, and the reading of one. docs/clusters.md has the format."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .box import Box

APPLICATION_ID = 0x44415053  # "DAPS"
FORMAT_VERSION = 2  # which adds the rows of constraints. A file with none is written as version 1
READINGS = 3  # a file that a run is writing may be caught between two states

Batch = tuple[np.ndarray, np.ndarray]  # points, (n, S); and their rows, as `Objective.rows`


class CheckpointError(ValueError):
    """A checkpoint cannot be used for this call."""


@dataclass(frozen=True)
class Checkpoint:
    """A file that keeps a run's evaluations, for `minimize(..., checkpoint=...)`.

    A run that resumes first calls `fun` at a few stored points, and refuses the file if the values
    differ. `trust=True` skips that, for a noisy function.
    """

    path: str | os.PathLike[str]
    trust: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | bytes | os.PathLike):
            raise TypeError(f"a checkpoint must be a path, not {self.path!r:.60}")
        if not isinstance(self.trust, bool | np.bool_):
            raise TypeError(f"trust must be True or False, not {self.trust!r:.60}")

    def evaluations(self) -> tuple[np.ndarray, np.ndarray]:
        """The stored points, (N, n), and their N values, in the order that they were completed.

        With constraints, the value of a point that is not feasible is inf. The file is not changed,
        and a run may be using it.
        """
        contents = read(located(self))
        box = Box(contents.header["call"]["bounds"])
        points = np.hstack([np.empty((box.n, 0)), *(points for points, _ in contents.batches)])
        values = np.hstack([np.empty(0), *(rows[0] for _, rows in contents.batches)])
        return box.embed(points).T.copy(), values


@dataclass
class Contents:
    header: dict[str, Any]
    batches: list[Batch]
    nfev: int  # how far the run came. A traced function's values are not among the batches
    best: list[Batch]  # its best point, if that was noted


def located(checkpoint: Checkpoint) -> Path:
    """With links followed, since SQLite keeps its log beside the real file."""
    return Path(os.path.realpath(os.path.expanduser(os.fsdecode(checkpoint.path))))


def log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")


def refusal(path: Path, cause: str) -> CheckpointError:
    return CheckpointError(f"the checkpoint {path} {cause}")


def explanation(path: Path, error: Exception) -> CheckpointError:
    cause = {
        "SQLITE_BUSY": "is in use by another run",
        "SQLITE_NOTADB": "is not a dapsim checkpoint",
        "SQLITE_CORRUPT": "is damaged",
    }.get(getattr(error, "sqlite_errorname", ""), f"cannot be used: {error}")
    return refusal(path, cause)


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    import sqlite3

    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise explanation(path, error) from error


def read(path: Path) -> Contents:
    """From a copy, since SQLite would fold the log into a file that we may yet refuse."""
    if not path.is_file():
        raise refusal(path, "is a folder" if path.is_dir() else "does not exist")
    for _ in range(READINGS - 1):
        with contextlib.suppress(CheckpointError):
            return _read_copy(path)
    return _read_copy(path)


def _read_copy(path: Path) -> Contents:
    import sqlite3

    with explained(path), tempfile.TemporaryDirectory() as folder:
        _check_first_page(path)
        copy = Path(folder, "copy.db")
        shutil.copyfile(path, copy)
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(log_of(path), log_of(copy))
        with contextlib.closing(sqlite3.connect(copy)) as db:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("PRAGMA synchronous = OFF")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                newer = f"has format version {version}, newer than this dapsim's {FORMAT_VERSION}"
                raise refusal(path, f"{newer}: upgrade dapsim")
            if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise refusal(path, "is damaged")
            try:
                return _contents(db)
            except (TypeError, ValueError, KeyError, sqlite3.OperationalError) as error:
                raise refusal(path, "is damaged") from error


def _check_first_page(path: Path) -> None:
    """By the offsets of SQLite's file format. It reads a file cut short as if zeros followed."""
    with path.open("rb") as file:
        start = file.read(100)
    if not start.startswith(b"SQLite format 3") or start[68:72] != APPLICATION_ID.to_bytes(4):
        raise refusal(path, "is not a dapsim checkpoint")
    if path.stat().st_size % max(int.from_bytes(start[16:18]), 1):
        raise refusal(path, "is damaged: it has been cut short")


def _contents(db: Any) -> Contents:
    header = {name: json.loads(text) for name, text in db.execute("SELECT * FROM header")}
    n = Box(header["call"]["bounds"]).n
    stored = db.execute("SELECT count, x, f FROM evaluations ORDER BY id")
    batches = [_batch(n, *entry) for entry in stored]
    heights = [1, 1 + n]
    if constraints := header["call"].get("constraints"):
        heights = [1 + (1 + constraints[0]) * height for height in heights]
    if any(len(rows) not in heights for _, rows in batches):
        raise ValueError("a batch has neither values alone nor gradients")
    nfev, x, f = db.execute("SELECT * FROM progress").fetchone()
    return Contents(header, batches, int(nfev), [_batch(n, 1, x, f)] if x else [])


def _batch(n: int, count: int, x: bytes, f: bytes) -> Batch:
    points = np.frombuffer(x, "<f8").reshape(count, n).T
    rows = np.frombuffer(f, "<f8").reshape(count, -1).T
    return points.astype(float), rows.astype(float)
