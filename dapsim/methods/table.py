"""The methods by name. A method's file is imported when it is first used."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import NamedTuple

from ..run.options import unknown


class Method(NamedTuple):
    module: str
    function: str  # takes a `Run` and the options, and returns a message
    options: str = "Options"
    synchronous: bool = True  # if not, the number of workers shapes the search
    is_random: bool = True  # with another seed, it searches elsewhere
    inherits: bool = False  # it can begin from any evaluations, by `Run.inherited`
    takes: tuple[str, ...] = ()  # of "constraints" and "integrality"
    constrained: str | None = None  # the module with its function for those, if that is another

    def load(self, is_constrained: bool = False) -> tuple[Callable[..., str], type]:
        module = importlib.import_module(f"{__package__}.{self.module}")
        options = getattr(module, self.options)
        if is_constrained and self.constrained:
            module = importlib.import_module(f"{__package__}.{self.constrained}")
        return getattr(module, self.function), options


BOTH = "constraints", "integrality"
METHODS = {
    "auto": Method(
        "auto.method",
        "auto",
        synchronous=False,
        inherits=True,
        takes=BOTH,
        constrained="constrained.auto",
    ),
    "price-old": Method("price", "price_old"),
    "price-new": Method("price", "price_new"),
    "price-mesh": Method("price_mesh", "price_mesh"),
    "crs2": Method("crs", "crs2", inherits=True),
    "crs": Method("crs", "crs", inherits=True),
    "rpcrs": Method("crs", "rpcrs", "ParallelOptions", synchronous=False, inherits=True),
    "mlsl": Method("mlsl.method", "mlsl", takes=("constraints",), constrained="constrained.mlsl"),
    "covering": Method(
        "covering.method", "covering", synchronous=False, is_random=False, takes=BOTH
    ),
    "nested": Method("nested", "nested", synchronous=False, is_random=False),
}


def require(name: str, argument: str) -> None:
    """Refuse an argument that a method does not take, and name those that do."""
    if argument not in find(name).takes:
        *others, last = (key for key, method in METHODS.items() if argument in method.takes)
        raise ValueError(f"{name} does not take {argument}: {', '.join(others)} and {last} do")


def options_of(name: str) -> type:
    """The dataclass of a method's options."""
    return find(name).load()[1]


def find(name: str) -> Method:
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise unknown("method", name, METHODS)
    return METHODS[name.lower()]
