"""Why a function is refused, at which of its lines, and what would work."""

from __future__ import annotations

import linecache
import re
import sysconfig
import traceback
from pathlib import Path
from types import FrameType

from ..symbol import TraceError
from . import frames

BRANCH = (
    "it branches on the value of x. Use np.where, np.minimum or np.maximum in place of if, min or "
    "max, and & or | in place of `and` or `or`"
)
MASKED = "masked arrays are not traced. Take the data that is not masked, as by y.compressed()"
PLAIN_ARRAY = (
    "np.array and np.asarray make an array of objects out of values that depend on x, and so does "
    "a list, and NumPy cannot do this on one. Build the array with np.stack([...]), and use x as "
    "it comes"
)
PLAIN_NUMBER = (
    "it needs a plain number where it has a value that depends on x. Use np.sin in place of "
    "math.sin, and leave out float() and dtype=float"
)
INTO_PLAIN_ARRAY = (
    "it stores a value that depends on x in an array of plain numbers. Collect the values in a "
    "list for np.stack, choose between them with np.where, or write y = y + z for y += z"
)
INDEX = (
    "it uses a value that depends on x as an index or a count. Use np.where(mask, a, 0) in place "
    "of a[mask], and np.interp to look up a table"
)
KEY = (
    "it uses a value that depends on x as a key of a dict or a set. Compare it with each key, "
    "as in np.where(x[0] == 7, 50, 0)"
)
TWO_LOGICALS = (
    "it adds or subtracts two comparisons, which may mean a count or an `or`. Multiply them by 1 "
    "to count, or use |"
)
_LINEAR_ALGEBRA = "For a small matrix, write out the formula"
_BY_EXTREMES = "Use np.min, np.max or np.where"
_INSTEAD = {
    **dict.fromkeys(("solve", "det", "inv", "slogdet", "cholesky", "lstsq"), _LINEAR_ALGEBRA),
    **dict.fromkeys(("argmin", "argmax", "argsort", "nonzero", "flatnonzero"), _BY_EXTREMES),
    **dict.fromkeys(("searchsorted", "digitize"), "Use np.interp, np.select or np.where"),
    "piecewise": "Use np.select",
    "gamma": "Use np.exp(scipy.special.gammaln(a)) for a positive argument",
    "logsumexp": "Use np.logaddexp.reduce",
    "softmax": "Use np.exp(a - np.logaddexp.reduce(a))",
}
_STATISTICS = "Write the density out, with np.exp and scipy.special's ndtr, gammaln and xlogy"
_ONE_BY_ONE = re.compile(r"loop of ufunc|not supported for the input types")
_BUILT_IN_CHOICE = re.compile(r"(min|max|sorted|any|all|bool)\s*\(")


class TooLarge(TraceError):
    """A function takes more operations than can be traced or compiled."""


class Unsupported(TraceError):
    """The tracer has given up on something that a function does."""


def unknown(name: str, prefix: str = "") -> str:
    reason = f"{prefix}{name} is not among the operations that are traced"
    return f"{reason}. {_INSTEAD[name]}" if name in _INSTEAD else reason


def for_bool(frame: FrameType) -> str:
    """Python asks for a truth value to branch; NumPy asks for one in an array of objects."""
    if frames.package_of(frame) == "numpy":
        return PLAIN_ARRAY
    instruction = frames.instruction(frame)
    if instruction in ("COMPARE_OP", "BINARY_OP"):
        return PLAIN_ARRAY
    if "CALL" not in instruction:
        return BRANCH
    call = frames.source(frame)
    if not call:
        return f"{BRANCH}. If it does so already: {PLAIN_ARRAY}"
    return BRANCH if _BUILT_IN_CHOICE.match(call) else PLAIN_ARRAY


def for_float(frame: FrameType) -> str:
    if frames.instruction(frame) in ("STORE_SUBSCR", "STORE_SLICE"):
        return INTO_PLAIN_ARRAY
    if frames.package_of(frame) == "numpy":
        return PLAIN_ARRAY
    return PLAIN_NUMBER


def message(error: BaseException) -> str:
    """What to tell the user of an error that tracing met."""
    stack = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[2])
    libraries = (sysconfig.get_path("purelib"), sysconfig.get_path("stdlib"))
    outside = [frame for frame in stack if not frame.filename.startswith(ours)]
    own = [frame for frame in outside if not frame.filename.startswith(libraries)] or outside[:1]
    place = called = ""
    if own:
        file = own[-1].filename
        number = own[-1].lineno or 0
        source = linecache.getline(file, number).strip()
        place = f" at {file}, line {number}" + (f" (`{source}`)" if source else "")
        called = _library_function(outside[outside.index(own[-1]) + 1 :])
    cause = called or _cause(error)
    return f"fun cannot be traced{place}: {cause}. Or pass jit=False, which takes any function."


def _library_function(stack: list[traceback.FrameSummary]) -> str:
    """If the error arose in SciPy, no advice about the lines inside it would be of use."""
    if not stack or "scipy" not in Path(stack[0].filename).parts:
        return ""
    named = [frame.name for frame in stack if frame.name != "wrapper"] or [stack[0].name]
    part = Path(stack[0].filename).parent.name
    reason = unknown(named[0], f"scipy.{part}'s ")
    return f"{reason}. {_STATISTICS}" if part == "stats" else reason


def _cause(error: BaseException) -> str:
    if isinstance(error.__cause__, TraceError):  # NumPy wraps some of ours
        error = error.__cause__
    if isinstance(error, TraceError):
        return str(error)
    if isinstance(error, IndexError) and "integer" in str(error):
        return INDEX
    if isinstance(error, TypeError) and _ONE_BY_ONE.search(str(error)):
        return PLAIN_ARRAY
    return f"on stand-ins for x it raises {type(error).__name__}: {str(error).rstrip('.')}"
