"""A sum whose terms share no variable, cut into its parts: its minimum is the sum of theirs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dapsim_kernels.fused.program import REAL

from .function import Graph
from .node import Node, in_order, with_args
from .symbol import Symbol, node_of, value_of

# A set of variables is an integer, with a bit for each.
Shares = dict[int, Node]  # what each set of variables adds to a sum
CONSTANT = 0


class Part(NamedTuple):
    variables: list[int]
    graph: Graph


def parts_of(graph: Graph) -> list[Part]:
    """Graphs that add up to this one in exact arithmetic. A constant one has no variables."""
    return graph.derived("parts", lambda: _cut(graph)) or [Part(list(range(graph.inputs)), graph)]


def _cut(graph: Graph) -> list[Part]:
    """The parts, or none if all the variables are linked."""
    planes = [Node("plane", (), REAL) for _ in range(graph.inputs)]
    total = node_of(graph(list(map(Symbol, planes)))[0], REAL)
    reads = {plane: 1 << j for j, plane in enumerate(planes)}
    for node in in_order([total]):
        for arg in node.args:
            reads[node] = reads.get(node, CONSTANT) | reads[arg]
        reads.setdefault(node, CONSTANT)

    sums, terms = _sums_and_terms(total, reads)
    groups = _merged([reads[term] for term in terms])
    if groups == [(1 << graph.inputs) - 1]:
        return []
    shares: dict[Node, Shares] = {}
    for term in terms:
        group = next((group for group in groups if group & reads[term]), CONSTANT)
        shares[term] = {group: term}
    for node in sums:
        shares[node] = _shares_of(node, shares)
    return [_part(group, root, planes) for group, root in shares[total].items()]


def _summands(node: Node) -> Sequence[Node]:
    """The operands in which the node is linear, if it has no others but numbers."""
    if node.op in ("add", "subtract", "negative"):
        return node.args
    if node.op in ("multiply", "divide") and node.args[1].op == "constant":
        return node.args[:1]
    if node.op == "multiply" and node.args[0].op == "constant":
        return node.args[1:]
    return ()


def _sums_and_terms(total: Node, reads: dict[Node, int]) -> tuple[list[Node], list[Node]]:
    """The linear steps that lead to the total, in order, and what they start from."""
    reached = {total}
    nodes = list(in_order([total]))
    for node in reversed(nodes):
        if node in reached:
            reached.update(_summands(node))
    sums = [node for node in nodes if node in reached and _summands(node)]
    terms = [node for node in nodes if node in reached and not _summands(node)]
    return sums, terms


def _merged(sets: list[int]) -> list[int]:
    """The unions of the sets that overlap."""
    groups: list[int] = []
    for variables in filter(None, sets):
        overlapping = [group for group in groups if group & variables]
        groups = [group for group in groups if not group & variables]
        groups.append(variables | sum(overlapping))
    return groups


def _shares_of(node: Node, shares: dict[Node, Shares]) -> Shares:
    summands = _summands(node)
    if len(summands) == 1:
        return {
            group: with_args(node, [share if arg is summands[0] else arg for arg in node.args])
            for group, share in shares[summands[0]].items()
        }
    joined = dict(shares[node.args[0]])
    for group, share in shares[node.args[1]].items():
        if group in joined:
            joined[group] = with_args(node, [joined[group], share])
        else:
            joined[group] = share if node.op == "add" else Node("negative", (share,), REAL)
    return joined


def _part(group: int, root: Node, planes: list[Node]) -> Part:
    variables = [j for j in range(len(planes)) if group >> j & 1]

    def build(x: list[Symbol]) -> list[Symbol]:
        copies = {planes[j]: symbol.node for j, symbol in zip(variables, x)}
        for node in in_order([root]):
            if node not in copies:
                copies[node] = with_args(node, [copies[arg] for arg in node.args])
        return [value_of(copies[root])]

    return Part(variables, Graph(build, len(variables)))
