"""The user's exception on its way back from a worker, whether or not it can be pickled."""

from __future__ import annotations

import contextlib
import pickle
import traceback
from typing import Any, NamedTuple


class WorkerTraceback(Exception):
    """Stands as the cause of a worker's exception, to show where that was raised."""


class Parts(NamedTuple):
    """Each part is pickled by itself, so that one that cannot be does not take the others along."""

    whole: bytes
    kind: bytes
    args: bytes
    attributes: dict[str, bytes]
    name: str
    message: str
    trace: str


class Failure:
    """Holds an exception. Pickling this never fails."""

    def __init__(self, error: BaseException) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        parts = Parts(
            whole=_dump(error),
            kind=_dump(type(error)),
            args=_dump(error.args),
            attributes={name: _dump(value) for name, value in vars(error).items()},
            name=type(error).__name__,
            message=_message(error),
            trace="".join(traceback.format_exception(error)),
        )
        return _arrive, (parts,)


def _dump(thing: Any) -> bytes:
    import cloudpickle

    with contextlib.suppress(Exception):
        return bytes(cloudpickle.dumps(thing))
    return b""


def _load(pickled: bytes) -> Any:
    with contextlib.suppress(Exception):
        return pickle.loads(pickled)
    return None


def _message(error: BaseException) -> str:
    with contextlib.suppress(Exception):
        return str(error)
    return ""


def _arrive(parts: Parts) -> Failure:
    error = _load(parts.whole)
    if not isinstance(error, BaseException) or _message(error) != parts.message:
        error = _rebuild(parts)
    if notes := _load(parts.attributes.get("__notes__", b"")):
        error.__notes__ = notes
    error.__cause__ = WorkerTraceback(f"\n\n{parts.trace}")
    return Failure(error)


def _rebuild(parts: Parts) -> BaseException:
    """Of its own class, without calling `__init__`; or else a `RuntimeError` that names it."""
    with contextlib.suppress(Exception):
        kind = _load(parts.kind)
        error: BaseException = kind.__new__(kind)
        error.args = _load(parts.args) or (parts.message,)
        vars(error).update({name: _load(value) for name, value in parts.attributes.items()})
        if _message(error) != parts.message:  # its `__str__` needs what could not be sent
            error.__class__ = type(parts.name, (kind,), {"__str__": lambda self: parts.message})
        return error
    return RuntimeError(f"{parts.name}: {parts.message}")
