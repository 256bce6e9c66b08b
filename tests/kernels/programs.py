"""Plans for the tests of generated code, and a way to run them."""

import numpy as np

from dapsim_kernels import backends, planes
from dapsim_kernels.fused import program as ops
from dapsim_kernels.fused.program import INTEGERS, LOGICAL
from dapsim_kernels.planes.graph import Graph
from dapsim_kernels.planes.schedule import Wanted, schedule


def every_operation(dtype, shape):
    """A graph on two arrays, and a node for each operation there is on their type."""
    graph = Graph()
    operands = [graph.add("array", (), dtype, shape, k) for k in range(2)]
    names = {*ops.COMPARISONS} | (ops.ON_LOGICALS if dtype == LOGICAL else ops.ON_NUMBERS)
    names |= set() if dtype == LOGICAL else ops.ON_INTEGERS if dtype in INTEGERS else ops.ON_REALS
    nodes = [graph.apply(name, *operands[: ops.ufunc_of(name).nin]) for name in sorted(names)]
    nodes += [graph.cast(operands[0], to) for to in ops.BITS if to != dtype]
    return graph, [*nodes, graph.apply("where", graph.cast(operands[0], LOGICAL), *operands)]


def run(graph, nodes, inputs, backend):
    """The nodes' values, on the host."""
    xp = backends.library(backend)
    plan, frame, _ = schedule(graph, Wanted(nodes), len(inputs), 0)
    made = [xp.zeros(*layout) for layout in plan.results + plan.scratch]
    arrays = [*map(xp.array, inputs), *made]
    planes.compile_plan(plan, backend).run(
        arrays, frame, xp.zeros(1, "int64"), None, np.zeros(0), 1
    )
    return [backends.to_host(array) for array in made[: len(nodes)]]
