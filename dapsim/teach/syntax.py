"""Small tools for reading and editing a function's syntax tree."""

from __future__ import annotations

import ast
import copy
from collections.abc import Iterator
from typing import TypeAlias

Changes: TypeAlias = dict[ast.AST, ast.expr | list[ast.stmt]]  # what takes each node's place


def code(text: str, at: ast.stmt | ast.expr) -> list[ast.stmt]:
    """New statements, which claim to be on the first line of another node."""
    module = ast.parse(text)
    for node in ast.walk(module):
        if isinstance(node, ast.stmt | ast.expr | ast.arg | ast.keyword):
            node.lineno = node.end_lineno = at.lineno
            node.col_offset = node.end_col_offset = 0
    return module.body


def expression(text: str, at: ast.stmt | ast.expr) -> ast.expr:
    (statement,) = code(text, at)
    assert isinstance(statement, ast.Expr)
    return statement.value


def edited(node: ast.AST, changes: Changes) -> list[ast.AST]:
    """What stands for the node in an edited copy. A replacement may hold the node it replaces."""
    if node in changes:
        new = changes[node]
        rest = {key: value for key, value in changes.items() if key is not node}
        parts = new if isinstance(new, list) else [new]
        return [each for part in parts for each in edited(part, rest)]
    twin = copy.copy(node)
    for field, value in ast.iter_fields(node):
        if isinstance(value, ast.AST):
            setattr(twin, field, edited(value, changes)[0])
        elif isinstance(value, list):
            groups = [
                edited(each, changes) if isinstance(each, ast.AST) else [each] for each in value
            ]
            setattr(twin, field, [each for group in groups for each in group])
    return [twin]


def called(node: ast.AST) -> str:
    """The last name of what a call calls, as `where` in `m.where(busy)`; or else nothing."""
    match node:
        case ast.Call(ast.Attribute(attr=name) | ast.Name(id=name)):
            return name
    return ""


def _root(node: ast.AST) -> ast.AST:
    while isinstance(node, ast.Subscript | ast.Attribute):
        node = node.value
    return node


def root_of(node: ast.AST) -> str:
    """The name that an expression starts from, as `x` in `x[k][here]`; or else nothing."""
    root = _root(node)
    return root.id if isinstance(root, ast.Name) else ""


def targets_of(node: ast.AST) -> list[ast.expr]:
    """What an assignment assigns to, one by one."""
    if isinstance(node, ast.AugAssign):
        return [node.target]
    targets: list[ast.expr] = []
    for target in node.targets if isinstance(node, ast.Assign) else ():
        targets += target.elts if isinstance(target, ast.Tuple | ast.List) else [target]
    return targets


def stored_names(statement: ast.stmt) -> set[str]:
    """The names that it rebinds or stores into, at any depth."""
    return {root_of(target) for node in ast.walk(statement) for target in targets_of(node)} - {""}


def loads(statement: ast.stmt, name: str) -> Iterator[ast.Name]:
    """Where it reads the name, other than to store into it."""
    written = [_root(target) for node in ast.walk(statement) for target in targets_of(node)]
    for node in ast.walk(statement):
        match node:
            case ast.Name(found, ast.Load()) if found == name and node not in written:
                yield node


def blocks_in(function: ast.FunctionDef) -> Iterator[list[ast.stmt]]:
    """Each run of statements, the outermost first."""
    for node in ast.walk(function):
        if isinstance(node, ast.FunctionDef | ast.For | ast.While | ast.With | ast.If):
            yield node.body
        if isinstance(node, ast.If):
            yield node.orelse
