"""The usual slips of one word or sign. These are finders, as in `mistakes.py`."""

from __future__ import annotations

import ast
from collections.abc import Iterator

from .. import dap
from .mistakes import Edit
from .syntax import called, expression

WAYS = {"n": "north", "s": "south", "e": "east", "w": "west", "l": "left", "r": "right"}
OPPOSITE = {"n": "s", "s": "n", "e": "w", "w": "e", "l": "r", "r": "l"}
MEANINGS = {
    "matr": "makes every row the vector",
    "matc": "makes every column the vector",
    "sumr": "adds the rows together, which gives each column's sum",
    "sumc": "adds the columns together, which gives each row's sum",
    "altr": "is true on alternate rows",
    "altc": "is true on alternate columns",
    "row": "is true on one row",
    "col": "is true on one column",
    "rows": "is true on a range of rows",
    "cols": "is true on a range of columns",
    "any": "is true while some processor is",
    "all": "is false as soon as one processor is",
    "minv": "gives the lowest value",
    "maxv": "gives the highest value",
    "minp": "marks the lowest value",
    "maxp": "marks the highest value",
    "minimum": "keeps the lower value",
    "maximum": "keeps the higher value",
    "floor": "rounds down",
    "ceil": "rounds up",
}
TWINS = {
    "rows for columns": [
        ("matr", "matc"),
        ("sumr", "sumc"),
        ("altr", "altc"),
        ("row", "col"),
        ("rows", "cols"),
    ],
    "all for any": [("any", "all")],
    "lowest for highest": [("minv", "maxv"), ("minp", "maxp"), ("minimum", "maximum")],
    "rounding the wrong way": [("floor", "ceil")],
}
LONGER_WORD = {"int8": "int16", "uint8": "int16", "int16": "int32"}
SIGNS: dict[type[ast.cmpop], tuple[ast.cmpop, str, str]] = {
    ast.Lt: (ast.LtE(), "<", "<="),
    ast.LtE: (ast.Lt(), "<=", "<"),
    ast.Gt: (ast.GtE(), ">", ">="),
    ast.GtE: (ast.Gt(), ">=", ">"),
}
OFF_BY_ONE = "off by one"


def _other_shifts(name: str) -> Iterator[tuple[str, str, str]]:
    way = name[2]
    edge = name[3]
    if edge == "c":
        why = f"`{name}` is cyclic: what leaves at one edge comes back at the other. Zeros should"
        yield f"sh{way}p", "cyclic for planar", f"{why} come in here"
    else:
        why = f"`{name}` is planar: zeros come in at the edge. What leaves at the other edge should"
        yield f"sh{way}c", "planar for cyclic", f"{why} come round here"
    for other in "lr".replace(way, "") if way in "lr" else "nsew".replace(way, ""):
        mistake = "a shift the wrong way" if other == OPPOSITE[way] else "rows for columns"
        why = f"`{name}` moves the data {WAYS[way]}, and here it should go {WAYS[other]}"
        yield f"sh{other}{edge}", mistake, why


def _alternatives(name: str) -> Iterator[tuple[str, str, str]]:
    """Each name that this one is taken for, with the mistake and the reason."""
    if name.startswith("sh") and name in dap.__all__:
        yield from _other_shifts(name)
    for mistake, pairs in TWINS.items():
        for first, second in pairs:
            if name in (first, second):
                other = second if name == first else first
                yield other, mistake, f"`{name}` {MEANINGS[name]}, and `{other}` {MEANINGS[other]}"
    if name in LONGER_WORD:
        yield (
            LONGER_WORD[name],
            "a word that is too short",
            f"A number outgrows `{name}`, and wraps",
        )


def wrong_name(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        match node:
            case ast.Attribute(owner, name, ast.Load()):
                prefix = ast.unparse(owner)
            case ast.Name(name, ast.Load()) if name in dap.__all__:
                prefix = "_mend.dap"
            case _:
                continue
        for other, mistake, why in _alternatives(name):
            changed = expression(f"{prefix}.{other}", node)
            yield Edit(mistake, node.lineno, f"{why}: use `{other}`.", {node: changed})


def wrong_comparison(function: ast.FunctionDef) -> Iterator[Edit]:
    loop_tests = [node.test for node in ast.walk(function) if isinstance(node, ast.While)]
    counters = [
        ast.unparse(node.target) for node in ast.walk(function) if isinstance(node, ast.For)
    ]
    for node in ast.walk(function):
        if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in SIGNS:
            sign, old, new = SIGNS[type(node.ops[0])]
            changed = ast.copy_location(ast.Compare(node.left, [sign], node.comparators), node)
            is_count = node in loop_tests or ast.unparse(node.left) in counters
            mistake = OFF_BY_ONE if is_count else "a tie"
            advice = (
                f"`{ast.unparse(node)}` goes the wrong way when the two sides are equal: "
                f"use `{new}`, not `{old}`."
            )
            yield Edit(mistake, node.lineno, advice, {node: changed})


def wrong_choice(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        if isinstance(node, ast.Call) and called(node) == "merge" and len(node.args) == 3:
            first, second, mask = node.args
            changed = ast.copy_location(ast.Call(node.func, [second, first, mask], []), node)
            advice = "`merge(a, b, mask)` takes `a` where the mask is true. Swap the first two."
            yield Edit("a choice the wrong way round", node.lineno, advice, {node: changed})


def _moved(bound: ast.expr, by: int) -> str:
    match bound:
        case ast.Constant(int(number)):
            return str(number + by)
        case ast.BinOp(left, ast.Sub(), ast.Constant(1)) if by == 1:
            return ast.unparse(left)
        case ast.BinOp(left, ast.Add(), ast.Constant(1)) if by == -1:
            return ast.unparse(left)
    return f"{ast.unparse(bound)} {'+' if by > 0 else '-'} 1"


def wrong_count(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        match node:
            case ast.Call(_, bounds) if called(node) in ("range", "rows", "cols", "row", "col"):
                for bound in bounds[:2]:
                    for by, fault in ((1, "small"), (-1, "large")):
                        right = _moved(bound, by)
                        advice = (
                            f"In `{ast.unparse(node)}`, `{ast.unparse(bound)}` is one too {fault}: "
                            f"it should be `{right}`. Counting starts at 0, and a range stops "
                            "before its end."
                        )
                        yield Edit(
                            OFF_BY_ONE, node.lineno, advice, {bound: expression(right, node)}
                        )
            case ast.For(iter=ast.Tuple(steps) | ast.List(steps)) if steps:
                texts = [ast.unparse(each) for each in steps]
                if texts[-1].isdecimal():
                    further = 2 * int(texts[-1])
                    advice = f"The doubling stops too soon: it needs a step of {further} too."
                    longer = expression(f"[{', '.join(texts)}, {further}]", node)
                    yield Edit("a step too few", node.lineno, advice, {node.iter: longer})
