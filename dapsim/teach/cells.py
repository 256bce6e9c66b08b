"""A student's notebook. Only what an answer needs is run, so that experiments do no harm."""

from __future__ import annotations

import ast
import json
import re
import symtable
from collections.abc import Iterator
from typing import NamedTuple

from .exercises import COURSE
from .syntax import called, root_of

MAGIC = re.compile(r"^([ \t]*)(?:%time +|(%%?[a-z].*|![^=].*|\?*[\w.]+\?+$|\?+[\w.]+$))", re.M)
LOOKS_DEFINED = re.compile(r"^(?:[ \t]*def +(\w+)|(\w+) *=)", re.M)
SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
EVERY_NAME = "*"  # what `from module import *` sets


class Statement(NamedTuple):
    code: ast.stmt | SyntaxError  # an error stands for a whole cell, which is its `text`
    sets: set[str]
    changes: set[str]  # as in `steps.append(2)` or `steps[0] = 1`
    reads: set[str]


def seeming_definitions(text: str) -> list[str]:
    """The functions that a text was meant to define, though Python cannot read it."""
    return [function for function, _ in LOOKS_DEFINED.findall(text) if function]


def outer_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """The node and all that is in it, but for the insides of functions and classes."""
    yield node
    for child in () if isinstance(node, SCOPES) else ast.iter_child_nodes(node):
        yield from outer_nodes(child)


def _globals_read(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for inner in scope.get_children():
        yield from _globals_read(inner)


def _statement(code: ast.stmt) -> Statement:
    if isinstance(code, ast.ImportFrom) and code.names[0].name == EVERY_NAME:
        return Statement(code, {EVERY_NAME}, set(), set())
    scope = symtable.symtable(ast.unparse(code), "", "exec")
    symbols = scope.get_symbols()
    sets = {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}
    reads = set(_globals_read(scope))
    changes = set()
    for node in outer_nodes(code):
        match node:
            case ast.Expr(ast.Call(ast.Attribute(owner))):
                changes.add(root_of(owner))
            case ast.Subscript(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()):
                changes.add(root_of(node))
            case ast.AugAssign(target):
                changes.add(root_of(target))
            case ast.For(target) | ast.comprehension(target):  # many cells may have a `k`
                reads -= {each.id for each in ast.walk(target) if isinstance(each, ast.Name)}
    return Statement(code, sets, changes, reads)


def _with_aliases(changes: set[str], earlier: list[Statement]) -> set[str]:
    """After `row = table[0]`, a change to the row is a change to the table."""
    changes = set(changes)
    for statement in reversed(earlier):
        if isinstance(statement.code, ast.Assign) and statement.sets & changes:
            value = statement.code.value
            parts = value.elts if isinstance(value, ast.Tuple | ast.List) else [value]
            changes.update(map(root_of, parts))
    return changes - {""}


def _renaming(code: ast.stmt) -> tuple[str, str] | None:
    """The exercise and the function, if it is as `check(mine, exercise="masks")`."""
    for node in outer_nodes(code):
        if isinstance(node, ast.Call) and called(node) == "check":
            match [*node.args, *(each.value for each in node.keywords)]:
                case [ast.Name(function), ast.Constant(str(exercise))]:
                    if exercise in COURSE and exercise != function:
                        return exercise, function
    return None


def _code_cells(content: bytes) -> list[str]:
    try:
        cells = [each for each in json.loads(content)["cells"] if each["cell_type"] == "code"]
        return ["".join(cell["source"]) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise ValueError("it is not a notebook that Jupyter could open") from None


def _as_python(cell: str) -> str:
    """Without IPython's own commands. A line of plain Python can start with % too."""
    try:
        ast.parse(cell)
    except SyntaxError:
        return MAGIC.sub(lambda found: found[1] + ("pass" if found[2] else ""), cell)
    return cell


class Notebook:
    """Its lines are numbered through the code cells."""

    def __init__(self, content: bytes, file: str) -> None:
        self._file = file
        self.statements: list[Statement] = []
        self.renamed: list[str] = []  # exercises whose answers were checked under other names
        self.source = ""  # in which a cell that Python cannot read is a comment
        for number, cell in enumerate(_code_cells(content), start=1):
            self._add(number, _as_python(cell.replace("\r\n", "\n")))

    def _add(self, number: int, cell: str) -> None:
        lines_before = self.source.count("\n")
        try:
            tree = ast.increment_lineno(ast.parse(cell), lines_before)
            for statement in [_statement(each) for each in tree.body]:
                self._append(statement)
        except SyntaxError as error:
            place = (self._file, lines_before + (error.lineno or 1), None, cell)
            fault = SyntaxError(f"{error.msg}, in code cell {number}", place)
            names = {function or name for function, name in LOOKS_DEFINED.findall(cell)}
            self.statements.append(Statement(fault, names, set(), set()))
            cell = re.sub(r"^", "# ", cell, flags=re.M)
        self.source += f"{cell}\n"

    def _append(self, statement: Statement) -> None:
        if isinstance(statement.code, ast.stmt) and (renaming := _renaming(statement.code)):
            exercise, function = renaming
            self.renamed.append(exercise)
            self.statements.append(_statement(ast.parse(f"{exercise} = {function}").body[0]))
            statement.reads.add(exercise)
        changes = _with_aliases(statement.changes, self.statements)
        self.statements.append(statement._replace(changes=changes))

    def _when_checked(self, answer: str) -> int:
        """How many statements had run by then. A later cell may use a helper's name again."""
        for k, each in reversed(list(enumerate(self.statements))):
            if answer in each.sets:
                break
            nodes = outer_nodes(each.code) if isinstance(each.code, ast.stmt) else ()
            if answer in each.reads and "check" in map(called, nodes):
                return k
        return len(self.statements)

    def _needed_by(self, answer: str) -> tuple[list[Statement], set[str]]:
        """The statements, in order, and the names for whose sake they are run."""
        end = self._when_checked(answer)
        imports = [each for each in self.statements if _is_import(each)]
        modules = {name for each in imports for name in each.sets}  # np.sum(a) changes no np
        needed: set[int] = set()
        names: set[str] = set()
        waiting = {answer, EVERY_NAME}
        while waiting:
            name = waiting.pop()
            names.add(name)
            found = [
                k
                for k, each in enumerate(self.statements)
                if name in each.sets or (name in each.changes and name not in modules)
            ]
            for k in [k for k in found if k < end] or found:
                needed.add(k)
                waiting |= self.statements[k].reads - names
        return [self.statements[k] for k in sorted(needed)], names

    def run_for(self, answer: str, namespace: dict[str, object]) -> None:
        """As in Jupyter, a statement may fail, if another gives its names their values."""
        statements, names = self._needed_by(answer)
        failures: dict[str, Exception] = {}
        for statement in statements:
            try:
                self._run(statement.code, namespace)
            except Exception as error:
                failures |= dict.fromkeys(sorted(statement.sets & names - {EVERY_NAME}), error)
                if answer in statement.sets:  # an earlier draft must not be marked in its place
                    namespace.pop(answer, None)
        for name, failure in failures.items():
            if name not in namespace:
                raise failure

    def _run(self, code: ast.stmt | SyntaxError, namespace: dict[str, object]) -> None:
        if isinstance(code, SyntaxError):
            raise code
        # It inherits this file's future import, so its annotations are not looked up.
        exec(compile(ast.Module([code], []), self._file, "exec"), namespace)


def _is_import(statement: Statement) -> bool:
    return isinstance(statement.code, ast.Import | ast.ImportFrom)
