"""What the built-in functions ask of their arguments."""

from __future__ import annotations

from typing import Any

from dapsim_kernels.fused.program import LOGICAL

from .values import Value


def data_of(function: str, value: object, form: type[Value] = Value, logical: bool = False) -> Any:
    """The engine's data for an argument, which must be of this form."""
    if not isinstance(value, form) or (logical and value.word != LOGICAL):
        wanted = "matrix or vector" if form is Value else form.__name__.lower()
        if logical:
            wanted = f"logical {wanted}"
        given = f"{value}" if isinstance(value, Value) else f"a {type(value).__name__}"
        raise TypeError(f"dap.{function} takes a {wanted} on a machine, not {given}")
    return value.machine.core.engine.read(value)
