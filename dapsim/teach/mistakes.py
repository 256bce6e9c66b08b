"""The usual mistakes with masks and stores.

Each finder looks through a function, and proposes edits that might mend it. It need not be sure:
`diagnosis.py` runs the edited program, and keeps only an edit that works.
"""

from __future__ import annotations

import ast
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from .. import dap
from .syntax import Changes, blocks_in, called, code, loads, root_of, stored_names, targets_of

REBINDING = "rebinding under a mask"


class Edit(NamedTuple):
    mistake: str
    line: int
    advice: str
    changes: Changes
    is_suspect: bool = False  # it is worth a word even if the edit does not mend everything


Finder: TypeAlias = Callable[[ast.FunctionDef], Iterable[Edit]]


def _is_masked(node: ast.AST) -> bool:
    return isinstance(node, ast.With) and any(
        called(item.context_expr) == "where" for item in node.items
    )


def _assignments(statements: Iterable[ast.stmt]) -> Iterator[ast.Assign]:
    for statement in statements:
        yield from (node for node in ast.walk(statement) if isinstance(node, ast.Assign))


def _as_stores(statement: ast.Assign, names: list[str]) -> list[ast.stmt]:
    """The assignment, but the names keep their matrices, which take the new values."""
    listed = ", ".join(names) + ","
    before = code(f"_held = _mend.held([{listed}])", statement)
    after = code(f"{listed} = _mend.stored(_held, [{listed}])", statement)
    return [*before, statement, *after]


def _names_before(function: ast.FunctionDef, block: ast.stmt) -> set[str]:
    names = {argument.arg for argument in function.args.args}
    for node in ast.walk(function):
        match node:
            case ast.Name(name, ast.Store()) if node.lineno < block.lineno:
                names.add(name)
    return names


def rebinding(function: ast.FunctionDef) -> Iterator[Edit]:
    for block in ast.walk(function):
        if not isinstance(block, ast.With) or not _is_masked(block):
            continue
        older = _names_before(function, block)
        for statement in _assignments(block.body):
            targets = [each for each in targets_of(statement) if root_of(each) in older]
            targets = [each for each in targets if "..." not in ast.unparse(each)]
            if not targets:
                continue
            target = ast.unparse(targets[0])
            advice = (
                f"`{target} = ...` only rebinds a Python name, so it ignores the mask: the idle "
                f"processors change too. Store instead, with `{target}[...] = ...`."
            )
            if len(targets) > 1:
                advice += " Work out the new values first, and then store each of them."
            names = [root_of(each) for each in targets]
            changes: Changes = {statement: _as_stores(statement, names)}
            is_plain = isinstance(targets[0], ast.Name)  # x[k] may be a list's item, or a store
            is_merged = not {"merge", "where"}.isdisjoint(map(called, ast.walk(statement)))
            is_suspect = is_plain and not is_merged  # a merge can keep the idle ones' values
            yield Edit(REBINDING, statement.lineno, advice, changes, is_suspect)


def unmasked_loop(function: ast.FunctionDef) -> Iterator[Edit]:
    for loop in ast.walk(function):
        if not isinstance(loop, ast.While) or any(map(_is_masked, ast.walk(loop))):
            continue
        if not isinstance(loop.test, ast.Call) or called(loop.test) != "any" or not loop.test.args:
            continue
        busy = loop.test.args[0]
        mask = ast.unparse(busy.target if isinstance(busy, ast.NamedExpr) else busy)
        older = _names_before(function, loop) - {mask}
        changes: Changes = {}
        for statement in _assignments(loop.body):
            if names := sorted(stored_names(statement) & older):
                changes[statement] = _as_stores(statement, names)
        (block,) = code(f"with _mend.where({mask}): pass", loop)
        assert isinstance(block, ast.With)
        block.body = loop.body
        changes[loop] = [ast.copy_location(ast.While(loop.test, [block], loop.orelse), loop)]
        advice = (
            "The loop goes on until the last processor has finished, and those that finished "
            f"earlier go on changing. Put its body under `with m.where({mask}):`, and store with "
            "`x[...] = ...` there."
        )
        yield Edit("a loop with no mask", loop.lineno, advice, changes)


def _reading_the_old(name: str, store: ast.stmt, readers: list[ast.stmt]) -> Iterator[Edit]:
    reads = [node for reader in readers for node in loads(reader, name)]
    if not reads:
        return
    old = f"_old_{name}_{store.lineno}"
    changes: Changes = {node: ast.copy_location(ast.Name(old, ast.Load()), node) for node in reads}
    changes[store] = [*code(f"{old} = _mend.copied({name})", store), store]
    line = min(each.lineno for each in _stores_into(name, store))
    advice = (
        f"Line {line} changes `{name}`, and line {reads[0].lineno} then reads the new `{name}` "
        f"where it needs the old one. Work out all that needs the old one first, and store last."
    )
    yield Edit("a store that came too early", line, advice, changes)


def _stores_into(name: str, statement: ast.stmt) -> Iterator[ast.stmt]:
    for node in ast.walk(statement):
        if isinstance(node, ast.stmt) and name in map(root_of, targets_of(node)):
            yield node


def early_store(function: ast.FunctionDef) -> Iterator[Edit]:
    for block in blocks_in(function):
        for k, store in enumerate(block):
            later = block[k + 1 :]
            for name in sorted(stored_names(store) & _names_before(function, store)):
                if isinstance(store, ast.For):  # one turn spoils what the next one reads
                    yield from _reading_the_old(name, store, [store])
                readers = [each for each in later if any(loads(each, name))]
                for reader in readers:
                    yield from _reading_the_old(name, store, [reader])
                for count in range(2, len(readers) + 1):
                    yield from _reading_the_old(name, store, readers[:count])


def second_name(function: ast.FunctionDef) -> Iterator[Edit]:
    for statement in _assignments(function.body):
        value = statement.value
        parts = value.elts if isinstance(value, ast.Tuple) else [value]
        shared = [ast.unparse(each) for each in parts if isinstance(each, ast.Name | ast.Subscript)]
        if len(statement.targets) > 1:
            advice = "These names all stand for one matrix. Make a matrix for each."
        elif isinstance(value, ast.BinOp) and isinstance(value.left, ast.List):
            advice = "A list times n holds the same matrix n times. Make each one in a loop."
        elif shared:
            advice = (
                f"`{shared[0]}` is not copied here, so a store that comes too early changes it "
                f"before it is used. Write `{shared[0]}.copy()`."
            )
        else:
            continue
        copy = f"_mend.copied({ast.unparse(value)})"
        apart = "; ".join(f"{ast.unparse(target)} = {copy}" for target in statement.targets)
        yield Edit(
            "a name, not a copy", statement.lineno, advice, {statement: code(apart, statement)}
        )


def shared_store(function: ast.FunctionDef) -> Iterator[Edit]:
    for node in ast.walk(function):
        if isinstance(node, ast.AugAssign):
            target = ast.unparse(node.target)
            anew = f"{target} = {ast.unparse(ast.BinOp(node.target, node.op, node.value))}"
            advice = (
                f"This stores into the matrix `{target}`, which another name or a list still "
                f"holds for its old value. Make a new matrix: `{anew}`."
            )
            yield Edit("a name, not a copy", node.lineno, advice, {node: code(anew, node)})


def stale_mask(function: ast.FunctionDef) -> Iterator[Edit]:
    for loop in (node for node in ast.walk(function) if isinstance(node, ast.For)):
        last = loop.body[-1]
        for statement in loop.body:
            match statement:
                case ast.Assign([ast.Name(here)], ast.BinOp(left, ast.BitAnd(), right)):
                    for mask in (each.id for each in (left, right) if isinstance(each, ast.Name)):
                        cure = f"{mask} = {mask} & ~{here}"
                        advice = (
                            f"A processor stays in `{mask}` after its turn, so it can be served "
                            f"again. End the loop's body with `{cure}`."
                        )
                        changes: Changes = {last: [last, *code(cure, last)]}
                        yield Edit("a processor served twice", statement.lineno, advice, changes)


def lost_result(function: ast.FunctionDef) -> Iterator[Edit]:
    for block in blocks_in(function):
        for k, statement in enumerate(block):
            if not isinstance(statement, ast.Expr) or not isinstance(statement.value, ast.Call):
                continue
            call = statement.value
            text = ast.unparse(call)
            if called(call) == "where" and len(call.args) == 1:
                advice = (
                    f"`{text}` does nothing alone. Write `with {text}:`, and indent the stores."
                )
                for stop in range(k + 2, len(block) + 1):
                    masked = ast.With([ast.withitem(call)], block[k + 1 : stop])
                    changes: Changes = {each: [] for each in block[k + 1 : stop]}
                    changes[statement] = code(ast.unparse(ast.copy_location(masked, call)), call)
                    yield Edit("a mask without `with`", statement.lineno, advice, changes)
            elif called(call) in (*dap.__all__, "astype", "abs", "maximum", "minimum", "where"):
                names = {node.id for node in ast.walk(call) if isinstance(node, ast.Name)}
                for name in sorted(names & _names_before(function, statement)):
                    advice = (
                        f"This makes a new matrix, and changes nothing. Write `{name} = {text}`."
                    )
                    kept = code(f"{name} = {text}", statement)
                    yield Edit(
                        "a result that is dropped", statement.lineno, advice, {statement: kept}
                    )


def leftovers(function: ast.FunctionDef) -> Iterator[Edit]:
    calls = [node for node in ast.walk(function) if isinstance(node, ast.Call)]
    registers = {root_of(each.func) for each in calls if called(each) in ("load", "add", "store")}
    cures = {
        "set_carry(False)": ("a carry left set", "C still holds an earlier carry here"),
        "load(False)": ("an accumulator left set", "Q still holds an earlier bit here"),
        "activate(True)": ("processors left off", "A still holds an earlier mask here"),
    }
    for name in sorted(registers - {""}):
        for cure, (mistake, cause) in cures.items():
            for statement in (each for block in blocks_in(function) for each in block):
                if any(loads(statement, name)):
                    advice = f"{cause}. Put `{name}.{cure}` before this line."
                    cured = [*code(f"{name}.{cure}", statement), statement]
                    yield Edit(mistake, statement.lineno, advice, {statement: cured})


def lost_carry(function: ast.FunctionDef) -> Iterator[Edit]:
    for loop in (node for node in ast.walk(function) if isinstance(node, ast.For)):
        for statement in loop.body:
            if isinstance(statement, ast.Expr) and called(statement.value) == "set_carry":
                advice = (
                    "This wipes out the carry from the bit before. Do it once, before the loop."
                )
                changes: Changes = {
                    loop: [*code(ast.unparse(statement), loop), loop],
                    statement: code("pass", statement),
                }
                yield Edit("a carry that is lost", statement.lineno, advice, changes)


def wrong_order(function: ast.FunctionDef) -> Iterator[Edit]:
    for block in blocks_in(function):
        for first, second in itertools.pairwise(block):
            is_store = bool(targets_of(first)) or "store" in map(called, ast.walk(first))
            if isinstance(second, ast.Return) or not isinstance(
                first, ast.Expr | ast.Assign | ast.AugAssign
            ):
                continue
            mistake = "a store that came too early" if is_store else "steps in the wrong order"
            advice = f"Line {first.lineno} must come after line {second.lineno}."
            yield Edit(
                mistake,
                first.lineno,
                advice,
                {first: [], second: [second, *code(ast.unparse(first), first)]},
            )
