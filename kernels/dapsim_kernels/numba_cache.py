"""Our cache, in place of Numba's `cache=True`.

Numba's own misses edits to a callee in another file, shares an index that processes race for, and
fails in a read-only install.
"""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable

import numba
import numpy
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from . import cache


class DiskCache:
    """What a Numba dispatcher expects of its `_cache`."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._name = function.__qualname__
        self._file = function.__code__.co_filename
        self.cache_path = str(cache.directory())

    def _key(self, signature: object, context: BaseContext) -> object:
        code = self._name, cache.digest_of_file(self._file), str(signature)
        versions = sys.version, numba.__version__, numpy.__version__
        return code, versions, context.codegen().magic_tuple()

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        code = cache.load(self._key(signature, context))
        if code is None:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: object, result: CompileResult) -> None:
        if not result.library.has_dynamic_globals:
            cache.save(self._key(signature, result.target_context), dumps(result._reduce()))

    def flush(self) -> None:
        """Entries never go stale, so there is nothing to drop."""
