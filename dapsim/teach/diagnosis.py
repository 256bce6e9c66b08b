"""Name a mistake by experiment: edit the answer a little, and see whether it is then right."""

from __future__ import annotations

import ast
import builtins
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import mend, mistakes, slips
from .exercise import Answer
from .mistakes import REBINDING, Edit, Finder
from .program import Limit, Place, Program
from .syntax import Changes, edited, stored_names

FINDERS: tuple[Finder, ...] = (  # of two edits that work, the earlier explains better
    mistakes.rebinding,
    slips.wrong_comparison,
    slips.wrong_setting,
    mistakes.lost_carry,
    mistakes.leftovers,
    slips.wrong_count,
    slips.wrong_name,
    slips.wrong_choice,
    slips.floor_division,
    slips.counted_twice,
    mistakes.second_name,
    mistakes.early_store,
    mistakes.shared_store,
    mistakes.stale_mask,
    mistakes.lost_result,
    mistakes.unmasked_loop,
    mistakes.wrong_order,
)


class Finding(NamedTuple):
    mistake: str
    place: Place
    advice: str
    changes: Changes
    is_suspect: bool = False


class Diagnosis(NamedTuple):
    findings: list[Finding]
    mended: Answer | None = None  # with none, the findings are only suspected


def _findings(program: Program) -> list[Finding]:
    def found_in(name: str, edit: Edit) -> Finding:
        place = Place(program.file_of(name), edit.line)
        return Finding(edit.mistake, place, edit.advice, edit.changes, edit.is_suspect)

    trees = program.trees.items()
    return [found_in(name, edit) for find in FINDERS for name, tree in trees for edit in find(tree)]


def _guesses(findings: list[Finding]) -> Iterator[list[Finding]]:
    """One edit; then one mistake wherever it is made; then two different edits."""
    alone = [[each] for each in findings]
    by_mistake = defaultdict(list)
    for each in findings:
        by_mistake[each.mistake].append(each)
    throughout = [_compatible(group) for group in by_mistake.values() if len(group) > 1]
    yield from alone
    yield from throughout
    first_choices = throughout[:1] + alone if REBINDING in by_mistake else alone
    for k, first in enumerate(first_choices):
        for second in first_choices[k + 1 :] + throughout:
            if len(_compatible(first + second)) == len(first + second):
                yield first + second


def _compatible(findings: list[Finding]) -> list[Finding]:
    """Of those that change the same node, only the first."""
    kept: list[Finding] = []
    for each in findings:
        if all(each.changes.keys().isdisjoint(other.changes) for other in kept):
            kept.append(each)
    return kept


def _mended(program: Program, findings: list[Finding]) -> Answer:
    """The program with these edits, in a namespace of its own."""
    changes = {node: new for each in findings for node, new in each.changes.items()}
    namespace = {**program.outside, **program.functions, "_mend": mend}
    for name, tree in program.trees.items():
        (function,) = edited(tree, changes)
        assert isinstance(function, ast.FunctionDef)
        function.name = name
        function.decorator_list = []
        module = ast.fix_missing_locations(ast.Module([function], []))
        # It inherits this file's future import, so its annotations are not looked up.
        exec(compile(module, program.file_of(name), "exec"), namespace)
    answer = namespace[program.name]
    assert callable(answer)
    return answer


def _works(program: Program, guess: list[Finding], is_right: Callable[[Answer], bool]) -> bool:
    try:
        answer = _mended(program, guess)
    except (SyntaxError, ValueError, NameError):  # the edit does not fit this program
        return False
    return is_right(answer)


def diagnose(program: Program, is_right: Callable[[Answer], bool], limit: Limit) -> Diagnosis:
    findings = _findings(program)
    for guess in _guesses(findings):
        if limit.is_over:
            break
        if not _works(program, guess, is_right):
            continue
        for each in list(guess) if len(guess) > 2 else ():  # blame no line that is innocent
            rest = [other for other in guess if other is not each]
            if _works(program, rest, is_right):
                guess = rest
        return Diagnosis(guess, _mended(program, guess))
    return Diagnosis([each for each in findings if each.is_suspect][:1])


def stuck_loops(program: Program) -> Iterator[Finding]:
    """Each `while` whose body changes nothing that its test reads."""
    for name, tree in program.trees.items():
        for loop in ast.walk(tree):
            if not isinstance(loop, ast.While):
                continue
            read = {node.id for node in ast.walk(loop.test) if isinstance(node, ast.Name)}
            read -= {*program.outside, *program.functions, *dir(builtins)}
            if read and read.isdisjoint(stored_names(loop)):
                names = " or ".join(f"`{each}`" for each in sorted(read))
                advice = f"Nothing in this loop changes {names}. Work it out again on each turn."
                place = Place(program.file_of(name), loop.lineno)
                yield Finding("a test that never changes", place, advice, {})
