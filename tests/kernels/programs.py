"""A program that does every operation there is on one type."""

from dapsim_kernels.fused import program as ops
from dapsim_kernels.fused.program import INTEGER, LOGICAL, REAL, SINGLE, Step


def every_operation(dtype):
    """A program on two planes, and the name and type of each plane that it stores."""
    names = {*ops.COMPARISONS} | (ops.ON_LOGICALS if dtype == LOGICAL else ops.ON_NUMBERS)
    names |= {LOGICAL: set(), INTEGER: ops.ON_INTEGERS}.get(dtype, ops.ON_REALS)
    steps = [Step("plane", (), dtype, 0), Step("plane", (), dtype, 1)]
    for name in sorted(names):
        steps.append(
            Step(
                name,
                (0, 1)[: ops.ufunc_of(name).nin],
                LOGICAL if name in ops.COMPARISONS else dtype,
            )
        )
    steps += [Step("cast", (0,), to) for to in (REAL, SINGLE, INTEGER, LOGICAL)]
    steps.append(Step("where", (len(steps) - 1, 0, 1), dtype))
    stores = [Step("store", (k,), steps[k].dtype, k) for k in range(2, len(steps))]
    return (*steps, *stores), [(step.op, step.dtype) for step in steps[2:]]
