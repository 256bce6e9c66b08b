"""A checkpoint: completed evaluations in SQLite. docs/clusters.md describes the format.

To resume is to run the method again from its seed, with the journal answering for the function.
No method's state is stored, so the format does not change when a method does.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import sqlite3
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .memo import Batch, Memo

APPLICATION_ID = 0x44415053  # "DAPS"
FORMAT_VERSION = 1
SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE header (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE evaluations (id INTEGER PRIMARY KEY, count INTEGER NOT NULL, x BLOB, f BLOB);
    CREATE TABLE progress (nfev INTEGER NOT NULL, x BLOB, f BLOB);
    INSERT INTO progress VALUES (0, NULL, NULL);
"""


class CheckpointError(ValueError):
    """A checkpoint cannot be used for this call."""


class Journal(Memo):
    """Holds the file locked until it is closed.

    `call` must match the file's, entry by entry. `extras` are kept in a new file, and
    `self.extras` are those that the file has.
    """

    def __init__(self, path: Any, call: dict[str, Any], extras: dict[str, Any]) -> None:
        self.path = Path(os.fsdecode(path)).expanduser()
        with self._explained():
            if not self.path.exists() or self.path.stat().st_size == 0:
                self._create({"call": call, "extras": extras})
            self.extras = self._admit(json.loads(json.dumps(call)))
            self._db = sqlite3.connect(self.path, timeout=0, isolation_level=None)
            try:
                self._open()
            except BaseException:
                self._db.close()
                raise

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            cause = {
                "SQLITE_BUSY": "is in use by another run",
                "SQLITE_NOTADB": "is not a dapsim checkpoint",
                "SQLITE_CORRUPT": "is damaged",
            }.get(getattr(error, "sqlite_errorname", ""), f"cannot be used: {error}")
            raise self.refusal(cause) from error

    def refusal(self, cause: str) -> CheckpointError:
        return CheckpointError(f"the checkpoint {self.path} {cause}")

    def _create(self, header: dict[str, Any]) -> None:
        """Whole or not at all, so that a kill cannot leave half a header."""
        if not self.path.parent.is_dir():
            raise self.refusal(f"cannot be made: there is no folder {self.path.parent}")
        draft = self.path.with_name(f".{self.path.name}.{uuid.uuid4().hex}")
        try:
            with contextlib.closing(sqlite3.connect(draft)) as db:
                db.executescript(f"BEGIN; {SCHEMA}")
                entries = [(name, json.dumps(value)) for name, value in header.items()]
                db.executemany("INSERT INTO header VALUES (?, ?)", entries)
                db.commit()
            try:
                os.link(draft, self.path)  # unlike a rename, it cannot replace another run's file
            except OSError:
                if not self.path.exists() or self.path.stat().st_size == 0:
                    draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def _admit(self, call: dict[str, Any]) -> dict[str, Any]:
        """Read the header in a way that cannot write, so that a refused file stays as it is."""
        if self.path.is_dir():
            raise self.refusal("is a folder")
        uri = f"{self.path.resolve().as_uri()}?immutable=1"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as db:
            db.execute("PRAGMA writable_schema = ON")  # a kill may leave the last pages in the log
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise self.refusal("is not a dapsim checkpoint")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise self.refusal(
                    f"has format version {version}, newer than this dapsim's {FORMAT_VERSION}: "
                    "upgrade dapsim"
                )
            header = {name: json.loads(text) for name, text in db.execute("SELECT * FROM header")}
        for name, theirs in header["call"].items():
            if (ours := call.get(name)) != theirs:
                raise self.refusal(
                    f"belongs to another call: it has {name} = {theirs!s:.80}, not {ours!s:.80}"
                )
        return dict(header["extras"])

    def _open(self) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        self._db.executescript("BEGIN EXCLUSIVE; COMMIT")
        stored = self._db.execute("SELECT count, x, f FROM evaluations ORDER BY id")
        self.batches = [_batch(*row) for row in stored]
        super().__init__(self.batches)
        nfev, x, f = self._db.execute("SELECT * FROM progress").fetchone()
        self.nfev = max(nfev, sum(points.shape[1] for points, _ in self.batches))
        self.lowest: tuple[np.ndarray, float] | None = None
        for points, rows in self.batches + ([_batch(1, x, f)] if x else []):
            values = np.fmin(rows[0], math.inf)
            if self.lowest is None or values.min() < self.lowest[1]:
                self.lowest = points[:, values.argmin()].copy(), float(values.min())
        self._marked = time.monotonic()

    def write(self, points: np.ndarray, rows: np.ndarray) -> None:
        entry = points.shape[1], _blob(points), _blob(rows)
        with self._explained():
            self._db.execute("INSERT INTO evaluations (count, x, f) VALUES (?, ?, ?)", entry)

    def mark(self, nfev: int, x: np.ndarray, f: float, every: float = 0) -> None:
        """Note how far the run has come. A traced function's values are not kept, only this."""
        if nfev > self.nfev and time.monotonic() >= self._marked + every:
            self._marked = time.monotonic()
            with self._explained():
                entry = nfev, _blob(x), _blob(np.array([f]))
                self._db.execute("UPDATE progress SET nfev = ?, x = ?, f = ?", entry)

    def close(self) -> None:
        self._db.close()


def _blob(columns: np.ndarray) -> bytes:
    return columns.T.astype("<f8").tobytes()


def _batch(count: int, x: bytes, f: bytes) -> Batch:
    points, rows = (
        np.frombuffer(blob, "<f8").astype(float).reshape(count, -1).T for blob in (x, f)
    )
    return points, rows
