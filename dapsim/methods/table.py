"""The methods by name. A method's file is imported when it is first used."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

from ..run.options import unknown


class Method(NamedTuple):
    module: str
    function: str  # takes a `Run` and the options, and returns a message
    options: str = "Options"
    synchronous: bool = True  # if not, the number of workers shapes the search
    is_random: bool = True  # with another seed, it searches elsewhere
    inherits: bool = False  # it can begin from any evaluations, by `Run.inherited`

    def load(self) -> tuple[Callable[..., str], Any]:
        module = importlib.import_module(f"{__package__}.{self.module}")
        return getattr(module, self.function), getattr(module, self.options)


METHODS = {
    "auto": Method("auto.method", "auto", synchronous=False, inherits=True),
    "price-old": Method("price", "price_old"),
    "price-new": Method("price", "price_new"),
    "price-mesh": Method("price_mesh", "price_mesh"),
    "crs2": Method("crs", "crs2", inherits=True),
    "crs": Method("crs", "crs", inherits=True),
    "rpcrs": Method("crs", "rpcrs", "ParallelOptions", synchronous=False, inherits=True),
    "mlsl": Method("mlsl.method", "mlsl"),
    "covering": Method("covering.method", "covering", synchronous=False, is_random=False),
    "nested": Method("nested", "nested", synchronous=False, is_random=False),
}


def find(name: str) -> Method:
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name.lower()]
