"""Each operation as CUDA source. `fused.cu` has the functions that it calls."""

from __future__ import annotations

from collections.abc import Sequence

from .program import (
    BYTE,
    C_FUNCTIONS,
    COMPARISONS,
    INTEGER,
    INTEGERS,
    LOGICAL,
    REAL,
    ROUNDINGS,
    SHORT,
    SINGLE,
    Program,
)

C_TYPES = {
    REAL: "double",
    SINGLE: "float",
    BYTE: "signed char",
    SHORT: "short",
    INTEGER: "int",
    LOGICAL: "bool",
}
_INFIX = {
    **COMPARISONS,
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    **{
        f"{kind}_{name}": sign
        for kind in ("logical", "bitwise")
        for name, sign in (("and", "&"), ("or", "|"), ("xor", "^"))
    },
}
_FORMS = {
    **{op: f"{{0}} {sign} {{1}}" for op, sign in _INFIX.items()},
    "negative": "-{0}",
    "square": "{0} * {0}",
    "absolute": "fabs({0})",
    "logical_not": "!{0}",
    "invert": "~{0}",
    "where": "{0} ? {1} : {2}",
    "cast": "{0}",
    "gammaln": "{0} < 0 && {0} * 2 == {0} ? {0} : lgamma({0})",  # SciPy's keeps -inf
}
# An int's overflow is undefined in C, and NumPy's wraps round.
_ON_INTEGERS = {
    **{op: f"(unsigned){_FORMS[op]}" for op in ("add", "subtract", "multiply", "square")},
    "negative": "0u - {0}",
    "absolute": "{0} < 0 ? 0u - {0} : {0}",
}
_FUNCTIONS = {**C_FUNCTIONS, **{name: name for name in (*ROUNDINGS, "sqrt", "copysign")}}


def expression(program: Program, index: int) -> str:
    """A step that is an operation, on variables named for the earlier steps."""
    op, args, dtype, _ = program[index]
    return c_expression(op, dtype, program[args[0]].dtype, [f"v{arg}" for arg in args])


def c_expression(op: str, dtype: str, first_dtype: str, names: Sequence[str]) -> str:
    """An operation on named operands, the first of `first_dtype`, to be assigned to a `dtype`."""
    if op == "cast" and dtype in INTEGERS and first_dtype in (REAL, SINGLE):
        return f"saturated({names[0]})"
    if form := (dtype in INTEGERS and _ON_INTEGERS.get(op)) or _FORMS.get(op):
        return form.format(*names)
    if dtype in (BYTE, SHORT):
        names = [f"(int){name}" for name in names]
    return f"{_FUNCTIONS.get(op, f'np_{op}')}({', '.join(names)})"
