"""Compiled code on disk, in place of Numba's `cache=True`.

Numba's own cache misses edits to a callee in another file, shares an index that processes race
for, and fails in a read-only install. Here an entry is one file, named by a digest of all that
its code depends on and moved into place whole. Any trouble with the disk means compiling again.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

DIGEST_BYTES = hashlib.sha256().digest_size


def directory() -> Path:
    if chosen := os.environ.get("DAPSIM_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen, "dapsim")
    return Path(os.path.expanduser("~"), ".cache", "dapsim")


@functools.cache
def _source_digest(file: str) -> str:
    """Of a function's own file, and of every kernel file that it could call into."""
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for path in [Path(file), here / "backends.py", *sorted(here.glob("fused/*.py"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


class DiskCache:
    """What a Numba dispatcher expects of its `_cache`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__qualname__
        self._file = function.__code__.co_filename
        self.cache_path = str(directory())

    def _path(self, signature: Any, context: Any) -> Path:
        import numba
        import numpy

        key = (
            (self._name, _source_digest(self._file), str(signature)),
            (sys.version, numba.__version__, numpy.__version__, context.codegen().magic_tuple()),
        )
        return directory() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:40]}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        try:
            stored = self._path(signature, context).read_bytes()
        except OSError:
            return None
        checksum, code = stored[:DIGEST_BYTES], stored[DIGEST_BYTES:]
        if hashlib.sha256(code).digest() != checksum:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.library.has_dynamic_globals:
            return
        code = dumps(result._reduce())
        with contextlib.suppress(OSError):
            path = self._path(signature, result.target_context)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Entries never go stale, so there is nothing to drop."""
