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

    def load(self) -> tuple[Callable[..., str], Any]:
        module = importlib.import_module(f"{__package__}.{self.module}")
        return getattr(module, self.function), getattr(module, self.options)


METHODS = {
    "auto": Method("auto", "auto", synchronous=False),
    "price-old": Method("price", "price_old"),
    "price-new": Method("price", "price_new"),
    "price-mesh": Method("price_mesh", "price_mesh"),
    "crs2": Method("crs", "crs2"),
    "crs": Method("crs", "crs"),
    "rpcrs": Method("crs", "rpcrs", "ParallelOptions", synchronous=False),
    "mlsl": Method("mlsl.method", "mlsl"),
    "covering": Method("covering.method", "covering", synchronous=False),
    "nested": Method("nested", "nested", synchronous=False),
}


def find(name: str) -> Method:
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name.lower()]
