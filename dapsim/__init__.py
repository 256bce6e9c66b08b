"""An emulator of the ICL DAP, and parallel global optimizers written in its style."""

import importlib
from types import ModuleType

from . import dap, problems
from .methods.minimize import minimize
from .methods.scipy_method import scipy_method
from .run.checkpoint import Checkpoint
from .run.simulated import Simulated

__version__ = "0.2.0"
__all__ = ["Checkpoint", "Simulated", "dap", "minimize", "problems", "scipy_method"]


def __getattr__(name: str) -> ModuleType:
    """`dapsim.teach` is loaded when it is first used."""
    if name != "teach":
        raise AttributeError(f"module 'dapsim' has no attribute {name!r}")
    return importlib.import_module(".teach", __name__)
