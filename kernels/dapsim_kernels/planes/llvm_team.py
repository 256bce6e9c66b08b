"""Threads that share a pass over a large grid, with no Python between two passes.

The thread that runs the steps posts each large pass on a board, as shares of its rows, and then
takes shares itself until none is left. Any other thread may assist. Nobody waits for a thread that
holds no share, so one that starts late, or never, costs only its help.

The leader takes shares from the top and the others from the bottom, so from pass to pass most rows
stay in one core's cache.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from llvmlite import ir

from .graph import BAND
from .llvm_loop import ADDRESS, SIGNATURE, WORD, lanes_of, rows_together
from .plan import Loop

# In vector instructions: a pass that is shared, and one share. A smaller pass fits in one core's
# cache, and a smaller share is not worth the trip of the board from core to core.
LEAST_SHARED, LEAST_SHARE = 250_000, 50_000
PATIENCE = 100_000  # looks at the board, about 0.1 ms, before a thread offers its core

# The board's words. The counts of shares run on from pass to pass.
TAKEN, POSTED, FINISHED, CLOSED, YIELD, LOOP, TABLE, ROWS, SHARE = range(9)
TOP, BOTTOM = 9, 10  # the next share from each end of this pass
BOARD_SIZE = 11


def work_of(loop: Loop) -> int:
    return len(loop.body) * loop.rows * -(-loop.columns // lanes_of(loop))


def rows_in_a_share(loop: Loop) -> int:
    """0 if the pass is not shared."""
    work = work_of(loop)
    unit = BAND if any(each.op == "columns" for each in loop.body) else rows_together(loop)
    rows = -(-LEAST_SHARE * loop.rows // (work * unit)) * unit
    return rows if work >= LEAST_SHARED and rows < loop.rows else 0


def shares_of(loop: Loop) -> int:
    return -(-loop.rows // rows_in_a_share(loop))


class _Member:
    """A function whose first argument is the board."""

    def __init__(self, module: ir.Module, name: str, *arguments: ir.Type) -> None:
        signature = ir.FunctionType(ir.VoidType(), [WORD.as_pointer(), *arguments])
        self.function = ir.Function(module, signature, name)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self._looks = self.builder.alloca(WORD)
        self.builder.store(WORD(0), self._looks)

    def _word(self, position: int) -> ir.Value:
        return self.builder.gep(self.function.args[0], [WORD(position)])

    def read(self, position: int) -> ir.Value:
        return self.builder.load_atomic(self._word(position), "acquire", align=8)

    def write(self, position: int, value: ir.Value) -> None:
        self.builder.store_atomic(value, self._word(position), "release", align=8)

    @contextlib.contextmanager
    def until(self, position: int, value: ir.Value) -> Iterator[None]:
        """Do the body until a word has this value, and then return."""
        builder = self.builder
        top = builder.append_basic_block()
        builder.branch(top)
        builder.position_at_end(top)
        with builder.if_then(builder.icmp_signed("==", self.read(position), value)):
            builder.ret_void()
        yield
        builder.branch(top)

    def work_or_wait(self, end: int) -> None:
        """To offer the core at once could lose it for a time slice, and a share is soon done."""
        builder = self.builder
        taken = self.read(TAKEN)
        with builder.if_else(builder.icmp_signed("<", taken, self.read(POSTED))) as (some, none):
            with some:
                swap = builder.cmpxchg(
                    self._word(TAKEN), taken, builder.add(taken, WORD(1)), "seq_cst"
                )
                with builder.if_then(builder.extract_value(swap, 1)):
                    self._work(end)
                builder.store(WORD(0), self._looks)
            with none:
                looks = builder.add(builder.load(self._looks), WORD(1))
                builder.store(looks, self._looks)
                with builder.if_then(builder.icmp_signed(">", looks, WORD(PATIENCE))):
                    kind = ir.FunctionType(ir.IntType(32), []).as_pointer()
                    builder.call(builder.inttoptr(self.read(YIELD), kind), [])

    def _work(self, end: int) -> None:
        """The pass stays on the board for as long as this share is unfinished."""
        builder = self.builder
        rows = self.read(ROWS)
        size = self.read(SHARE)
        share = builder.atomic_rmw(
            "add" if end == TOP else "sub", self._word(end), WORD(1), "seq_cst"
        )
        start = builder.mul(share, size)
        stop = builder.add(start, size)
        stop = builder.select(builder.icmp_signed("<", stop, rows), stop, rows)
        loop = builder.inttoptr(self.read(LOOP), SIGNATURE.as_pointer())
        builder.call(loop, [builder.inttoptr(self.read(TABLE), ADDRESS.as_pointer()), start, stop])
        builder.atomic_rmw("add", self._word(FINISHED), WORD(1), "release")


def define_team(module: ir.Module) -> ir.Function:
    """Export `assist(board)`, and give `lead(board, loop, table, rows, rows_in_a_share)`."""
    assistant = _Member(module, "assist")
    with assistant.until(CLOSED, WORD(1)):
        assistant.work_or_wait(BOTTOM)

    leader = _Member(module, "lead", SIGNATURE.as_pointer(), ADDRESS.as_pointer(), WORD, WORD)
    leader.function.linkage = "internal"
    leader.function.attributes.add("noinline")
    builder = leader.builder
    (_, loop, table, rows, size) = leader.function.args
    first = leader.read(POSTED)
    leader.write(LOOP, builder.ptrtoint(loop, WORD))
    leader.write(TABLE, builder.ptrtoint(table, WORD))
    leader.write(ROWS, rows)
    leader.write(SHARE, size)
    last = builder.sdiv(builder.sub(rows, WORD(1)), size)
    leader.write(TOP, WORD(0))
    leader.write(BOTTOM, last)
    posted = builder.add(first, builder.add(last, WORD(1)))
    leader.write(POSTED, posted)
    with leader.until(FINISHED, posted):
        leader.work_or_wait(TOP)
    return leader.function
