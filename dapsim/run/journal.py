"""The writing of a checkpoint: completed evaluations in SQLite.

Each is committed to the write-ahead log at once, and the log is folded into the file a moment
later. So after a kill the two together hold everything, and the file alone all but that moment.
"""

from __future__ import annotations

import contextlib
import json
import sqlite3
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from .checkpoint import APPLICATION_ID, FORMAT_VERSION, explained, explanation, log_of

FOLDING = 0.25  # seconds that an entry may be in the log alone
SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    CREATE TABLE header (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE evaluations (id INTEGER PRIMARY KEY, count INTEGER NOT NULL, x BLOB, f BLOB);
    CREATE TABLE progress (nfev INTEGER NOT NULL, x BLOB, f BLOB);
    INSERT INTO progress VALUES (0, NULL, NULL);
"""


def create(path: Path, header: dict[str, Any]) -> None:
    """Whole or not at all, so that a kill cannot leave half a header."""
    version = FORMAT_VERSION if header["call"].get("constraints") else 1
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    with explained(path):
        try:
            with contextlib.closing(sqlite3.connect(draft)) as db:
                db.executescript(f"BEGIN; PRAGMA user_version = {version}; {SCHEMA}")
                entries = [(name, json.dumps(value)) for name, value in header.items()]
                db.executemany("INSERT INTO header VALUES (?, ?)", entries)
                db.commit()
            log_of(path).unlink(missing_ok=True)  # SQLite would take in a deleted file's log
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._has_closed = threading.Event()
        self._is_folded = True
        self._folded_at = time.monotonic()
        with explained(path):
            self._db = sqlite3.connect(
                path, timeout=0, isolation_level=None, check_same_thread=False
            )
            try:
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute("PRAGMA synchronous = NORMAL")
                self._db.executescript("BEGIN EXCLUSIVE; COMMIT")
            except BaseException:
                self._db.close()
                raise
        self._folder = threading.Thread(target=self._keep_folding, daemon=True)
        self._folder.start()

    def _keep_folding(self) -> None:
        """For the entries that come just before a long call of fun."""
        while not self._has_closed.wait(FOLDING / 2):
            with contextlib.suppress(ValueError):  # the next write will meet the same fault
                self._fold_if_due()

    def _fold_if_due(self) -> None:
        if not self._is_folded and time.monotonic() > self._folded_at + FOLDING:
            self.fold()

    def fold(self) -> None:
        with self._lock, explained(self._path):
            self._db.execute("PRAGMA wal_checkpoint").fetchall()
            self._is_folded = True
            self._folded_at = time.monotonic()

    def _execute(self, statement: str, *values: Any) -> None:
        try:
            with self._lock:
                self._db.execute(statement, values)
                self._is_folded = False
        except sqlite3.Error as error:
            raise explanation(self._path, error) from error
        self._fold_if_due()

    def write(self, points: np.ndarray, rows: np.ndarray) -> None:
        statement = "INSERT INTO evaluations (count, x, f) VALUES (?, ?, ?)"
        self._execute(statement, points.shape[1], _blob(points), _blob(rows))

    def mark(self, nfev: int, x: np.ndarray, f: float) -> None:
        statement = "UPDATE progress SET nfev = ?, x = ?, f = ?"
        self._execute(statement, nfev, _blob(x), _blob(np.array([f])))

    def set_header(self, name: str, value: Any) -> None:
        self._execute("INSERT OR REPLACE INTO header VALUES (?, ?)", name, json.dumps(value))

    def close(self) -> None:
        self._has_closed.set()
        self._folder.join()
        self._db.close()


def _blob(columns: np.ndarray) -> bytes:
    return columns.T.astype("<f8").tobytes()
