"""Two passes over a fresh trace: drop the zeros that were added, and roll long sums into loops."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from dapsim_kernels.fused.program import COMPARISONS, REAL
from dapsim_kernels.traced.loops import REDUCTIONS

from ..node import Node, column, constant, in_order, upward, with_args

ROLLED = 32  # like terms; fewer compile quickly as they are
# The operands whose sign matters even when they are zero.
SIGNED = {"divide": (1,), "floor_divide": (1,), "copysign": (1,), "arctan2": (0, 1), "power": (0,)}
SIGNED["psi"] = (0,)
UNSIGNED = {"square", "absolute", "exp", "cos", "hypot", *COMPARISONS}  # they take -0 for 0

Term = tuple[Node, bool]  # and whether it is subtracted


def _is_constant(node: Node) -> bool:
    return node.op == "constant"


def without_added_zeros(root: Node) -> Node:
    order = list(in_order([root]))
    is_signed: set[Node] = set()
    for node in reversed(order):
        is_signed.update(node.args[k] for k in SIGNED.get(node.op, ()))
        is_shifted = node.op in ("add", "subtract") and any(map(_is_constant, node.args))
        if node in is_signed and node.op not in UNSIGNED and not is_shifted:
            is_signed.update(node.args)
    new: dict[Node, Node] = {}
    for node in order:
        kept = node.args[0] if _adds_zero(node) and node not in is_signed else None
        new[node] = new[kept] if kept else with_args(node, [new[arg] for arg in node.args])
    return new[root]


def _adds_zero(node: Node) -> bool:
    return node.op == "add" and _is_constant(node.args[1]) and node.args[1].value == 0


class _Roller:
    """Terms are alike if they differ only in their constants, which then become data."""

    def __init__(self, root: Node) -> None:
        order = list(in_order([root]))
        self.uses = Counter(arg for node in order for arg in node.args)
        self.shape_of: dict[Node, int] = {}
        shapes: dict[Hashable, int] = {}
        for node in order:
            shape: Hashable = (node.op, node.dtype, *[self.shape_of[arg] for arg in node.args])
            if node.op in ("plane", "data", *REDUCTIONS):
                shape = node
            self.shape_of[node] = shapes.setdefault(shape, len(shapes))
        self.rolled: dict[Node, Node] = {}
        self.seen: set[Node] = set()

    def terms(self, total: Node) -> Iterator[Term]:
        waiting = [(total, False)]
        while waiting:
            node, is_minus = waiting.pop()
            if node.op in ("add", "subtract") and (node is total or self.uses[node] == 1):
                self.seen.add(node)
                waiting.append((node.args[1], is_minus != (node.op == "subtract")))
                waiting.append((node.args[0], is_minus))
            else:
                yield node, is_minus

    def below(self, node: Node) -> Sequence[Node]:
        """Roll the node, if it heads a long sum, and give what it then rests on."""
        if node.op in ("add", "subtract") and not node.rows and node not in self.seen:
            groups: dict[tuple[int, bool], list[Node]] = defaultdict(list)
            for term, is_minus in self.terms(node):
                groups[self.shape_of.get(term, id(term)), is_minus].append(term)
            if max(map(len, groups.values())) >= ROLLED:
                self.rolled[node] = _sum_of(groups)
                return [self.rolled[node]]
        return node.args


def _sum_of(groups: dict[tuple[int, bool], list[Node]]) -> Node:
    total = None
    for (_, is_minus), alike in groups.items():
        for term in [_loop_over(alike)] if len(alike) >= ROLLED else alike:
            if total is None:
                total = Node("negative", (term,), REAL) if is_minus else term
            else:
                total = Node("subtract" if is_minus else "add", (total, term), REAL)
    assert total is not None
    return total


def _loop_over(terms: list[Node]) -> Node:
    def below(alike: tuple[Node, ...]) -> list[tuple[Node, ...]]:
        return [] if len(set(alike)) == 1 else list(zip(*[node.args for node in alike]))

    merged: dict[tuple[Node, ...], Node] = {}
    for alike in upward([tuple(terms)], below):
        first = alike[0]
        if _is_constant(first):
            merged[alike] = column(np.array([node.value for node in alike]), first.dtype)
        elif args := below(alike):
            merged[alike] = with_args(first, [merged[each] for each in args])
        else:
            merged[alike] = first
    body = merged[tuple(terms)]
    if body.rows:
        return Node("sum", (body,), REAL, len(terms))
    return Node("multiply", (body, constant(len(terms), REAL)), REAL)


def with_loops(root: Node) -> Node:
    """Outer sums are rolled first, since a loop cannot hold another."""
    roller = _Roller(root)
    new: dict[Node, Node] = {}
    for node in upward([root], roller.below):
        if node in roller.rolled:
            new[node] = new[roller.rolled[node]]
        else:
            new[node] = with_args(node, [new[arg] for arg in node.args])
    return new[root]
