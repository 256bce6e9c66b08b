import ast
import random
from pathlib import Path

import pytest

import dapsim
from dapsim.run.budget import Allowances, Budget


def test_only_the_budget_writes_nfev():
    writers = {
        file.name
        for file in Path(dapsim.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "nfev"
        if isinstance(node.ctx, ast.Store)
    }
    assert writers == {"budget.py"}


def test_loans_never_pass_maxfev():
    budget = Budget(10)
    assert [budget.lend(6), budget.lend(6), budget.lend(1)] == [6, 4, 0]
    budget.settle(lent=6, used=2)
    assert (budget.nfev, budget.room) == (2, 4)


@pytest.mark.parametrize("room", [0, 7, 40, 90, 500])
def test_a_task_s_share_does_not_depend_on_which_is_quickest(room):
    needs = [9, 1, 30, 4, 12, 2, 7]

    def shares(seed):
        chance, allowances = random.Random(seed), Allowances(room, len(needs), step=2)
        taken, going = [0] * len(needs), list(range(len(needs)))
        while able := [task for task in going if allowances.has_any_for(task)]:
            task = chance.choice(able)
            taken[task] += allowances.take(task)
            if taken[task] == needs[task]:
                allowances.end(task)
                going.remove(task)
        return taken

    assert sum(shares(0)) == min(room // 2, sum(needs))
    assert all(shares(seed) == shares(0) for seed in range(20))
