"""Compiled code on disk.

An entry is one file, named by a digest of all that its code depends on and moved into place
whole, so processes may race for it. Any trouble with the disk means compiling again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import uuid
from pathlib import Path

# Past either of these, the entries that have gone unused longest are deleted.
MOST_BYTES = 200 * 2**20
MOST_ENTRIES = 1000

NAME_LENGTH = 40
CHECKSUM_BYTES = hashlib.sha256().digest_size


def directory() -> Path:
    if chosen := os.environ.get("DAPSIM_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen, "dapsim")
    return Path(os.path.expanduser("~"), ".cache", "dapsim")


@functools.cache
def _kernels_digest() -> str:
    """Any entry may hold code from any file of this package."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def digest_of_file(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()


def _path(key: object) -> Path:
    digest = hashlib.sha256(repr((_kernels_digest(), key)).encode())
    return directory() / f"{digest.hexdigest()[:NAME_LENGTH]}.bin"


def load(key: object) -> bytes | None:
    """What was saved under a key with the same `repr`, if it is there and whole."""
    try:
        path = _path(key)
        stored = path.read_bytes()
    except OSError:
        return None
    checksum = stored[:CHECKSUM_BYTES]
    code = stored[CHECKSUM_BYTES:]
    if hashlib.sha256(code).digest() != checksum:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return code


def save(key: object, code: bytes) -> None:
    with contextlib.suppress(OSError):
        path = _path(key)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent)


def _trim(folder: Path) -> None:
    """The folder may be one of the user's, so only files named as ours are touched."""
    entries = []
    for path in folder.glob("[0-9a-f]" * NAME_LENGTH + ".bin"):
        with contextlib.suppress(OSError):  # another process may be trimming too
            status = path.stat()
            entries.append((status.st_mtime_ns, status.st_size, path))
    total = 0
    for count, (_, size, path) in enumerate(sorted(entries, reverse=True), start=1):
        total += size
        if total > MOST_BYTES or count > MOST_ENTRIES:
            path.unlink(missing_ok=True)
