"""Learn SIMD design by exercises, and replay a program step by step.

examples:
  dapsim learn
  dapsim learn start masks
  dapsim learn check masks.py
  dapsim learn hint masks
  dapsim learn solution masks
  dapsim learn replay masks.py
  dapsim learn replay price
  dapsim learn notebook
  dapsim learn check FOLDER --csv marks.csv

`check` has exit status 0 if every answer is right and within par, and 1 if not.
`replay` takes `price`, an exercise's name, an answer's file, or a script that makes a machine.
"""

from __future__ import annotations

import argparse
import shlex
import sys
from pathlib import Path

from ..teach import gradebook, wording
from ..teach.check import check
from ..teach.exercises import COURSE, find
from ..teach.notebook import course_notebook
from ..teach.price_replay import price_replay
from ..teach.replay import SECONDS, SECONDS_IF_ENDLESS, replay
from ..teach.report import Report
from ..teach.submission import is_notebook, is_submission
from .output import blamed_on, print_json, print_table, progress, say, seed, writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", default="list", choices=list(ACTIONS))
    parser.add_argument("name", nargs="?", metavar="NAME|FILE|FOLDER")
    parser.add_argument(
        "--html",
        "-o",
        "--output",
        "--csv",
        dest="output",
        type=writable,
        metavar="FILE",
        help="where to write a replay, a folder's table or the notebook",
    )
    parser.add_argument("--seed", type=seed, default=0, help="of a replay's random inputs")
    parser.add_argument(
        "--seconds",
        type=float,
        help=f"after which a replay stops ({SECONDS}; {SECONDS_IF_ENDLESS} if it seems endless)",
    )
    parser.add_argument("--solved", action="store_true", help="a notebook with the solutions")


def _tell(arguments: argparse.Namespace, text: str, **facts: object) -> int:
    if arguments.json:
        print_json(facts)
    else:
        say(text)
    return 0


def _list(arguments: argparse.Namespace) -> int:
    rows = [(number, each.name, each.title) for number, each in enumerate(COURSE.values(), start=1)]
    if arguments.json:
        print_json([dict(zip(("number", "name", "title"), row)) for row in rows])
    else:
        print_table("", ("", "name", "lesson"), [tuple(map(str, row)) for row in rows])
        say(f"Begin with: dapsim learn start {rows[0][1]}")
    return 0


def _write_new(path: Path, text: str) -> None:
    """A file of that name may hold a student's work."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise ValueError(f"{path} is already here, and is left as it is") from None


def _start(arguments: argparse.Namespace) -> int:
    exercise = find(arguments.name)
    path = Path(f"{exercise.name}.py")
    _write_new(path, exercise.file(solved=False))
    text = f"Wrote {path}. Edit it, and then run: dapsim learn check {path}"
    return _tell(arguments, text, name=exercise.name, file=str(path))


def _hint(arguments: argparse.Namespace) -> int:
    exercise = find(arguments.name)
    return _tell(arguments, exercise.hint, name=exercise.name, hint=exercise.hint)


def _solution(arguments: argparse.Namespace) -> int:
    exercise = find(arguments.name)
    text = exercise.file(solved=True)
    if arguments.json:
        print_json({"name": exercise.name, "solution": text})
    else:
        sys.stdout.buffer.write(text.encode())  # Python reads it as UTF-8, whatever the terminal
    return 0


def _print(report: Report) -> None:
    if report.output:
        say(report.output.rstrip(), "dim")
    say(wording.headline(report), "green" if report.passed else "red")
    for line in wording.details(report):
        say(line)
    names = list(COURSE)
    if report.passed and report.exercise in names[:-1]:
        say(f"Next: dapsim learn start {names[names.index(report.exercise) + 1]}")
    elif report.example or report.verdict == "timeout":
        say(f"\nTo step through it: dapsim learn replay {shlex.quote(report.file)}")


def _submissions_in(folder: Path, table: Path | None) -> list[Path]:
    """Any other file is named, since it may be a student's work."""
    files = []
    for path in gradebook.files_in(folder):
        if is_submission(path):
            files.append(path)
        elif not (table and path.resolve() == table.resolve()):
            print(f"Not marked, as it is no .py or .ipynb file: {str(path)!r}", file=sys.stderr)
    if not files:
        raise ValueError(f"there is no .py or .ipynb file in {folder}")
    return files


def _check_many(arguments: argparse.Namespace, path: Path) -> int:
    files = _submissions_in(path, arguments.output) if path.is_dir() else [path]
    reports = []
    with progress() as show:
        for report in gradebook.check_all(files):
            if path.is_dir():
                report.file = Path(report.file).relative_to(path).as_posix()
            reports.append(report)
            show(f"checked {len(reports)} answers")
    table = gradebook.as_csv(reports)
    passes = sum(report.passed for report in reports)
    if arguments.output:
        arguments.output.write_bytes(table.encode("utf-8-sig"))  # Excel needs the mark
    if arguments.json:
        print_json(reports)
    elif arguments.output:
        say(f"Wrote {arguments.output}: {passes} of {len(reports)} answers pass")
    else:
        sys.stdout.buffer.write(table.encode())
    return int(passes < len(reports))


def _check(arguments: argparse.Namespace) -> int:
    path = Path(arguments.name)
    if arguments.name in COURSE and (not path.is_dir() or path.with_suffix(".py").is_file()):
        path = path.with_suffix(".py")
    if path.is_dir() or is_notebook(path) or arguments.output:
        return _check_many(arguments, path)
    report = check(path)
    if arguments.json:
        print_json(report)
    else:
        _print(report)
    return int(not report.passed)


def _replay(arguments: argparse.Namespace) -> int:
    name = arguments.name
    page = arguments.output or writable(f"{Path(name).stem}.html")
    with progress() as show, blamed_on(name, quiet=arguments.json):
        show(f"recording {name}")
        if name == "price":
            recording = price_replay(arguments.seed)
        else:
            recording = replay(name, seed=arguments.seed, seconds=arguments.seconds)
        recording.save(page)
    text = f"Wrote {page}: open it in a browser"
    if recording.error:
        text += f"\nThe program did not finish: {recording.error}"
    return _tell(arguments, text, file=str(page), steps=len(recording), error=recording.error)


def _notebook(arguments: argparse.Namespace) -> int:
    path = arguments.output or Path(arguments.name or "dapsim_course.ipynb")
    _write_new(path, course_notebook(arguments.solved))
    return _tell(arguments, f"Wrote {path}: open it in Jupyter", file=str(path))


ACTIONS = {
    "list": _list,
    "start": _start,
    "check": _check,
    "hint": _hint,
    "solution": _solution,
    "replay": _replay,
    "notebook": _notebook,
}


def run(arguments: argparse.Namespace) -> int:
    if arguments.action not in ("list", "notebook") and arguments.name is None:
        example = "masks.py" if arguments.action == "check" else "masks"
        raise ValueError(f"say which, as in: dapsim learn {arguments.action} {example}")
    return ACTIONS[arguments.action](arguments)
