"""What is taken on trust of the code that a fused function calls, and what is read instead."""

from __future__ import annotations

import functools
import io
import pickle
import sys
import sysconfig
from types import FunctionType

# Their functions are not read. One that keeps a state must show it when it is traced twice.
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "cupy", "matplotlib")
_EMULATOR = ("dapsim.dap", "dapsim.graph", "dapsim_kernels")
# What these give depends only on what they are given.
_PURE = {"builtins", "math", "cmath", "operator", "functools", "itertools", "contextlib", "numpy"}
# What these give may change though nothing in the program has.
_VOLATILE = {"time", "datetime", "os", "posix", "nt", "io", "pathlib", "secrets", "uuid"}
VOLATILE_BUILTINS = {"open", "input", "eval", "exec", "globals", "__import__"}
# With one of these, code may read an attribute that it does not name.
REFLECTIVE = {"getattr", "hasattr", "vars", "__dict__", "attrgetter", "methodcaller", "format"}


def is_emulator(module: str | None) -> bool:
    return module is not None and module.startswith(_EMULATOR)


@functools.cache
def is_library(module: str | None) -> bool:
    if module is None:
        return False
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names:  # unless a file of the user's has taken the name
        file = getattr(sys.modules.get(top), "__file__", None)
        homes = (sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"), sys.base_prefix)
        return file is None or file.startswith(homes)
    return top in _LIBRARIES or top.startswith("_cython") or is_emulator(module)


def _top(module: str) -> str:
    return module.partition(".")[0].lstrip("_")


def is_pure(module: str) -> bool:
    return is_emulator(module) or (_top(module) in _PURE and not module.startswith("numpy.random"))


def is_volatile(module: str) -> bool:
    return _top(module) in _VOLATILE


class _LibraryPickler(pickle.Pickler):
    def persistent_id(self, thing: object) -> None:
        """A pickle has only the name of a function or a class, not the numbers that it reads."""
        owner = thing if isinstance(thing, FunctionType | type) else type(thing)
        if not is_library(owner.__module__) or is_emulator(owner.__module__):
            raise pickle.PicklingError


def has_visible_state(thing: object) -> bool:
    """Whether the pickle of a library's object has all that can change about it."""
    try:
        _LibraryPickler(io.BytesIO()).dump(thing)
    except Exception:  # pickling runs the object's own code, which may raise anything
        return False
    return True
