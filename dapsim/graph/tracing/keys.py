"""To look up a value that depends on x is a branch, unless `functools.cache` does it.

A stand-in is never found. Such a cache then calls its function, from the very instruction that
asked for the hash. A dict or a set does not.
"""

from __future__ import annotations

import inspect
import itertools
from types import FrameType

from ..symbol import TraceError
from . import frames, refusals
from .session import current, refuse

ONLY_ASKS = "pandas.core.dtypes.inference"  # whether a thing has a hash

# Far from the hashes of everyday numbers, which a cache would compare with its old stand-ins.
_hashes = itertools.count(0x0123_4567_89AB_CDEF)


def new_hash() -> int:
    frame = frames.caller()
    if frames.module_of(frame) != ONLY_ASKS:
        if "CALL" not in frames.instruction(frame) or frames.package_of(frame) == "pandas":
            refuse(refusals.KEY)
        refusal = TraceError(refusals.KEY).with_traceback(frames.traceback_of(frame))
        current().look_ups[frame, frame.f_lasti] = refusal
    return next(_hashes)


def on_call(frame: FrameType) -> None:
    """A function of the user's is about to run in this frame."""
    is_generator = frame.f_code.co_flags & inspect.CO_GENERATOR  # as in set(v for v in x)
    if (caller := frame.f_back) and not is_generator:
        current().look_ups.pop((caller, caller.f_lasti), None)
