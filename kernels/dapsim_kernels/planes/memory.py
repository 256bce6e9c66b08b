"""Make a plan use little memory: store in place where that is safe, and reuse the scratch."""

from __future__ import annotations

from collections import defaultdict

from .plan import DIRECTORY, SINKS, Instruction, Layout, Loop, Pass, Place, Plan


class _Uses:
    """The passes in which each array is written and read."""

    def __init__(self, plan: Plan) -> None:
        self.first_write: dict[int, int] = dict.fromkeys(plan.randoms, -1)
        self.last_use: dict[int, int] = defaultdict(lambda: -1)
        self._last_read_elsewhere: dict[int, int] = defaultdict(lambda: -1)
        for number, (loop, operands) in enumerate(plan.passes):
            for op, _, _, operand, detail in loop.body:
                if operand < 0 or operands[operand].is_cell:
                    continue
                place = operands[operand]
                for array in range(plan.inputs) if place == DIRECTORY else [place.position]:
                    self.last_use[array] = number
                    if op in SINKS:
                        self.first_write.setdefault(array, number)
                    elif (op, detail) != ("load", (0, 0)):
                        self._last_read_elsewhere[array] = number

    def may_overwrite(self, array: int, number: int) -> bool:
        """Whether this pass reads an element only as it stores it, and no later pass reads any."""
        return self.last_use[array] <= number and self._last_read_elsewhere[array] < number


def share_memory(plan: Plan) -> tuple[Plan, frozenset[int]]:
    """Also gives the inputs that a store in place would spoil, were they that store's array."""
    uses = _Uses(plan)
    moved: dict[int, int] = {}
    for array, spare in plan.swaps:
        storing_pass = uses.first_write[spare]
        # A step that fails must leave its inputs as they were.
        is_past_failing = plan.failing_pass is None or plan.failing_pass < storing_pass
        if is_past_failing and uses.may_overwrite(array, storing_pass):
            moved[spare] = array
    first_store = min((uses.first_write[spare] for spare in moved), default=len(plan.passes))
    exposed = frozenset(k for k in range(plan.inputs) if not uses.may_overwrite(k, first_store))
    swaps = [(array, spare) for array, spare in plan.swaps if spare not in moved]

    first_scratch = plan.inputs + len(plan.results)
    lasting = {*plan.randoms, *(spare for _, spare in swaps)}
    scratch: list[Layout] = []
    busy_until: list[int] = []
    for array in sorted(uses.first_write, key=uses.first_write.__getitem__):
        if array < first_scratch or array in moved:
            continue
        layout = plan.layout_of(array)
        born = uses.first_write[array]
        free = (k for k, each in enumerate(scratch) if each == layout and busy_until[k] < born)
        chosen = next(free, len(scratch))
        if chosen == len(scratch):
            scratch.append(layout)
            busy_until.append(0)
        busy_until[chosen] = len(plan.passes) if array in lasting else uses.last_use[array]
        moved[array] = first_scratch + chosen

    plan = plan._replace(
        passes=tuple(_with_arrays_moved(each, moved) for each in plan.passes),
        scratch=tuple(scratch),
        swaps=tuple((array, moved[spare]) for array, spare in swaps),
        randoms=tuple(moved[array] for array in plan.randoms),
    )
    return plan, exposed


def _with_arrays_moved(old: Pass, moved: dict[int, int]) -> Pass:
    places = [
        place if place.is_cell else Place(False, moved.get(place.position, place.position))
        for place in old.operands
    ]
    operands = list(dict.fromkeys(places))
    body: list[Instruction] = []
    for instruction in old.loop.body:
        if instruction.operand >= 0:
            instruction = instruction._replace(operand=operands.index(places[instruction.operand]))
        body.append(_masked(instruction, body) if instruction.op == "store" else instruction)
    return Pass(Loop(old.loop.rows, old.loop.columns, _without_dead(body)), tuple(operands))


def _masked(store: Instruction, body: list[Instruction]) -> Instruction:
    """A store of "new if mask else what is there" need not read what is there."""
    value = body[store.args[0]]
    what_is_there = Instruction("load", (), store.dtype, store.operand, (0, 0))
    if value.op == "where" and body[value.args[2]] == what_is_there:
        return store._replace(args=(value.args[1], value.args[0]))
    return store


def _without_dead(body: list[Instruction]) -> tuple[Instruction, ...]:
    alive = {k for k, instruction in enumerate(body) if instruction.op in SINKS}
    for k in reversed(range(len(body))):
        if k in alive:
            alive.update(body[k].args)
    renumbered = {old: new for new, old in enumerate(sorted(alive))}
    return tuple(
        body[k]._replace(args=tuple(renumbered[arg] for arg in body[k].args)) for k in renumbered
    )
