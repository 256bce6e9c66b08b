"""What the built-in functions ask of their arguments."""

from __future__ import annotations

from typing import Any

from .values import Value


def data_of(function: str, value: Any, *forms: type[Value], logical: bool = False) -> Any:
    """The data of an argument that must be one of `forms`, or any value if there are none."""
    if not isinstance(value, forms or Value) or (logical and value.kind != "logical"):
        wanted = " or ".join(form.__name__.lower() for form in forms) or "matrix or vector"
        given = f"{value}" if isinstance(value, Value) else f"a {type(value).__name__}"
        raise TypeError(
            f"dap.{function} takes a {'logical ' * logical}{wanted} on a machine, not {given}"
        )
    return value.machine._engine().read(value)
