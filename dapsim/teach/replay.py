"""The replay of an answer to an exercise, or of any script that makes a machine."""

from __future__ import annotations

import ast
import inspect
import os
import runpy
from pathlib import Path

from . import first_wrong
from .check import exercise_for
from .evidence import results_of
from .exercise import Answer, Exercise
from .exercises import COURSE, find
from .first_wrong import WrongStep
from .inputs import Case
from .marking import SECONDS_TO_SHRINK, Marking
from .program import Limit, TimeUp, described, limited, origin_of
from .recorder import Recorder
from .recording import Recording
from .shrink import shrink
from .submission import answer_in, source_of
from .syntax import called
from .trial import SPARE_LINES, ExamMachine, Output, Trial, differences
from .variables import RETURNED

SECONDS = 10  # of processor time, after which a recording is stopped
SECONDS_TO_MARK = 3
SECONDS_IF_ENDLESS = 1


def _ending(trial: Trial) -> object:
    """What must be the same, for a small run to stand for a full one."""
    if isinstance(trial.error, TimeUp):
        return TimeUp
    if trial.error:
        return type(trial.error), origin_of(trial.error)
    return trial.is_right, bool(trial.got)


def _to_show(marking: Marking, seed: int) -> Trial:
    """A run on a small grid, if the answer behaves there as it does on the full one."""
    exercise, answer = marking.exercise, marking.answer
    full = marking.failure or marking.timed
    limit = Limit(SECONDS_TO_SHRINK)
    if full.has_wrong_values:
        return shrink(full, answer, marking.diagnosis.mended, limit, least=exercise.example)
    others = exercise.cases(exercise.example) if marking.failure else []
    most_lines = SPARE_LINES + (marking.tuned if full.error else full).lines
    for case in [exercise.random_case(exercise.example, seed), *others]:
        small = Trial(exercise, answer, case, limit, most_lines)
        if _ending(small) == _ending(full):
            return small
    if marking.failure or not seed:
        return full
    return Trial(exercise, answer, exercise.random_case(exercise.shape, seed), Limit(SECONDS))


def _recorded(exercise: Exercise, answer: Answer, case: Case, seconds: float) -> Recorder:
    m = ExamMachine(exercise, case)
    recorder = Recorder(m, exercise.title)
    try:
        with Output().catching(), recorder.running(limit=Limit(seconds)):
            m.call(answer)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        if not recorder.reel.steps:  # otherwise the page shows it
            raise ValueError(f"the answer could not be called: {described(error)}") from error
    return recorder


def _wrong_step(marking: Marking, trial: Trial, recorder: Recorder, seconds: float) -> WrongStep:
    reel = recorder.reel
    if mended := marking.diagnosis.mended:
        twin = _recorded(trial.exercise, mended, trial.case, seconds)
        if found := first_wrong.parting(reel, twin.reel):
            return found
    if "error" in reel.steps[-1] or not trial.has_wrong_values:
        return WrongStep(len(reel.steps) - 1, "", {})
    place = trial.first_wrong
    suffix = next(each for each, *pair in results_of(trial) if differences(*pair)[place])
    return first_wrong.last_write(reel, RETURNED + suffix, place)


def _results(trial: Trial, recorder: Recorder) -> list[dict[str, object]]:
    """Each plane that is expected, with the names under which the answer's own is found."""
    reel = recorder.reel
    bits = trial.exercise.bits if len(trial.expected) > 1 else 0
    results: list[dict[str, object]] = []
    with reel.in_full():
        for suffix, got, expected in results_of(trial):
            label = RETURNED + suffix
            results.append(
                {
                    "name": f"expected{suffix}",
                    "plane": reel.plane(expected, bits),
                    "yours": [label, first_wrong.variable_of(reel, label)],
                    "wrong": reel.plane(differences(got, expected)),
                }
            )
    return results


def _of_answer(exercise: Exercise, answer: Answer, seed: int, asked: float | None) -> Recording:
    seconds = asked or SECONDS
    marking = Marking(exercise, answer, min(seconds, SECONDS_TO_MARK))
    trial = _to_show(marking, seed)
    if isinstance(trial.error, TimeUp) and not asked:
        seconds = SECONDS_IF_ENDLESS
    recorder = _recorded(exercise, answer, trial.case, seconds)
    about = f"On a grid of {trial.case.shape[0]}×{trial.case.shape[1]}, with {trial.case.about}."
    extras: dict[str, object] = {"results": _results(trial, recorder), "showsNumbers": True}
    if not (trial.is_right or trial.got or trial.error):
        about += " It does not return what the task asks for."
    if not trial.is_right:
        extras["wrong"] = {
            **_wrong_step(marking, trial, recorder, seconds)._asdict(),
            "advice": [f"Line {note.line}: {note.advice}" for note in marking.notes()],
            "lines": [note.line for note in marking.notes()],
            "processor": trial.first_wrong if trial.has_wrong_values else None,
        }
    return Recording([recorder], exercise.title.replace("`", ""), about, extras)


def _answered_in(path: Path) -> Exercise | None:
    """A script may have a function called `life` too, but hardly with the same parameters."""
    tree = ast.parse(source_of(path), path)
    makes_machine = "Machine" in map(called, ast.walk(tree))
    found = {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.name in COURSE:
            wanted = inspect.signature(COURSE[node.name].solution).parameters
            names = [argument.arg for argument in node.args.args]
            if not makes_machine or names == list(wanted):
                found[node.name] = COURSE[node.name]
    return found.get(path.stem) or next(reversed(found.values()), None)


def _of_script(path: Path, seconds: float) -> Recording:
    recorder = Recorder(None, path.name)
    recording = Recording([recorder], path.name)
    try:
        with recorder.running(limit=Limit(seconds)):
            runpy.run_path(str(path), run_name="__main__")
    except SystemExit:
        pass
    except BaseException:
        if not recording.error:  # otherwise the page shows it
            raise
    return recording


def _of_file(path: Path, exercise: Exercise | None, seed: int, seconds: float | None) -> Recording:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    try:
        exercise = exercise or _answered_in(path)
        if exercise is None:
            return _of_script(path, seconds or SECONDS)
        with limited(Limit(seconds or SECONDS)):
            answer = answer_in(path, exercise)
    except TimeUp as error:
        place = origin_of(error)
        raise ValueError(f"{path}, line {place.line if place else '?'}: {error}") from None
    return _of_answer(exercise, answer, seed, seconds)


def replay(
    answer: Answer | str | os.PathLike[str],
    exercise: str | None = None,
    *,
    seed: int = 0,
    seconds: float | None = None,
) -> Recording:
    """Record an answer to an exercise on a small grid, beside the expected result.

    `answer` is a function; the path of an answer, or of any script that makes a machine; or an
    exercise's name, for its solution. `exercise` is as in `check`. A wrong answer is shown on
    inputs that it fails on, and a right one on random inputs from `seed`. The `Recording` ends at
    an exception, or after `seconds` of processor time: by default 10, or 1 if it seems endless.
    """
    if seconds is not None and not seconds > 0:
        raise ValueError(f"seconds must be more than 0, not {seconds!r}")
    if isinstance(answer, str) and not answer.endswith(".py") and not os.path.isfile(answer):
        task = find(answer)
        return _of_answer(task, task.solution, seed, seconds)
    if isinstance(answer, str | os.PathLike):
        return _of_file(Path(answer), None if exercise is None else find(exercise), seed, seconds)
    return _of_answer(exercise_for(answer, exercise), answer, seed, seconds)
