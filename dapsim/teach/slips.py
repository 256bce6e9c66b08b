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
REGISTER_OF = {"set_carry": "C", "load": "Q", "activate": "A"}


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


def _counters_in(function: ast.FunctionDef) -> set[str]:
    counters = set()
    for node in ast.walk(function):
        match node:
            case ast.For(target, source) | ast.comprehension(target, source):
                if called(source) == "enumerate" and isinstance(target, ast.Tuple):
                    counters.add(ast.unparse(target.elts[0]))
                elif "range" in map(called, ast.walk(source)):
                    counters.add(ast.unparse(target))
            case ast.AugAssign(ast.Name(name), ast.Add() | ast.Sub(), ast.Constant(1)):
                counters.add(name)
    return counters


def _is_a_count(side: ast.expr, counters: set[str]) -> bool:
    """A counter, give or take something; or the 1 that is written where 0 is meant."""
    match side:
        case ast.Name(name):
            return name in counters
        case ast.BinOp(left, ast.Add() | ast.Sub()):
            return _is_a_count(left, counters)
    return ast.unparse(side) == "1"


def wrong_comparison(function: ast.FunctionDef) -> Iterator[Edit]:
    loop_tests = [node.test for node in ast.walk(function) if isinstance(node, ast.While)]
    counters = _counters_in(function)
    for node in ast.walk(function):
        if isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in SIGNS:
            sign, old, new = SIGNS[type(node.ops[0])]
            changed = ast.copy_location(ast.Compare(node.left, [sign], node.comparators), node)
            sides = [node.left, *node.comparators]
            if node in loop_tests or any(_is_a_count(side, counters) for side in sides):
                mistake = OFF_BY_ONE
                fault = f"lets through one value too {'few' if '=' in new else 'many'}"
            else:
                mistake = "a tie"
                fault = "goes the wrong way when the two sides are equal"
            advice = f"`{ast.unparse(node)}` {fault}: use `{new}`, not `{old}`."
            yield Edit(mistake, node.lineno, advice, {node: changed})


def wrong_setting(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        match node:
            case ast.Call(ast.Attribute(attr=name), [ast.Constant(int(bit)) as given]):
                if name in REGISTER_OF:
                    advice = (
                        f"This sets {REGISTER_OF[name]} to {bit:d}, and it should be {not bit:d} "
                        f"here: use `{name}({not bit})`."
                    )
                    changed = expression(str(not bit), node)
                    yield Edit("a register set wrongly", node.lineno, advice, {given: changed})


def floor_division(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv):
            quotient = ast.unparse(ast.BinOp(node.left, ast.Div(), node.right))
            advice = (
                f"`{ast.unparse(node)}` rounds down, and here it should round up: "
                f"use `np.ceil({quotient})`."
            )
            changed = expression(
                f"-(-({ast.unparse(node.left)}) // ({ast.unparse(node.right)}))", node
            )
            yield Edit("rounding the wrong way", node.lineno, advice, {node: changed})


def counted_twice(function: ast.FunctionDef) -> Iterator[Edit]:
    items = {ast.unparse(node) for node in ast.walk(function) if isinstance(node, ast.Subscript)}
    for node in ast.walk(function):
        match node:
            case ast.For(iter=ast.Name(name) as source) if f"{name}[0]" in items:
                advice = f"`{name}[0]` is counted already. Loop over `{name}[1:]`."
                rest = expression(f"{name}[1:]", node)
                yield Edit("an item counted twice", node.lineno, advice, {source: rest})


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
