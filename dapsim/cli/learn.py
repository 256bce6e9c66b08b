"""Learn SIMD design by exercises, and replay a program step by step.

examples:
  dapsim learn
  dapsim learn start masks
  dapsim learn check masks.py
  dapsim learn hint masks
  dapsim learn solution masks
  dapsim learn replay price

`check` has exit status 0 for a right answer within par, and 1 for any other.
`replay` takes `price`, an exercise's name, an answer's file, or a script that makes a machine.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..teach.check import Report, check
from ..teach.exercises import COURSE, find
from ..teach.price_replay import write_price_replay
from ..teach.program_replay import record_answer, record_file
from .output import blamed_on, duration, print_json, print_table, progress, say, seed, writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", default="list", choices=list(ACTIONS))
    parser.add_argument("name", nargs="?", metavar="NAME|FILE")
    parser.add_argument(
        "--html", "-o", type=writable, metavar="FILE", help="for a replay, in place of NAME.html"
    )
    parser.add_argument("--seed", type=seed, default=0, help="of a replay's random inputs")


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


def _start(arguments: argparse.Namespace) -> int:
    exercise = find(arguments.name)
    path = Path(f"{exercise.name}.py")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(exercise.file(solved=False))
    except FileExistsError:
        raise ValueError(f"{path} is already here, and is left as it is") from None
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
    say(f"{report.file}: {report.verdict}: {report.message}", "green" if report.passed else "red")
    if report.grid:
        say("\n".join(["The wrong processors are filled in; row 0 is at the top.", *report.grid]))
    if report.seconds is not None:
        say(f"  DAP time  {duration(report.seconds)}, par {duration(report.par_seconds)}")
        say(f"  store     {report.bits} bits, par {report.par_bits}")
        say(f"  active    {report.active:.1%} of the processors")
    if report.line:
        role = f" is the costliest, at {report.line_share:.0%}" if report.line_share else ""
        say(f"  line {report.line}{role}: {report.source}")
    later = list(COURSE)[list(COURSE).index(report.exercise) + 1 :] if report.exercise else []
    if report.passed and later:
        say(f"Next: dapsim learn start {later[0]}")


def _check(arguments: argparse.Namespace) -> int:
    name = arguments.name
    report = check(Path(f"{name}.py" if name in COURSE else name))
    (print_json if arguments.json else _print)(report)
    return int(not report.passed)


def _replay(arguments: argparse.Namespace) -> int:
    name, page = arguments.name, arguments.html or writable(f"{Path(arguments.name).stem}.html")
    with progress() as show, blamed_on(name, quiet=arguments.json):
        show(f"recording {name}")
        if name == "price":
            write_price_replay(page, arguments.seed)
        elif name.endswith(".py"):
            record_file(Path(name), arguments.seed).save(page)
        else:
            record_answer(find(name), find(name).solution, arguments.seed).save(page)
    return _tell(arguments, f"Wrote {page}: open it in a browser", file=str(page))


ACTIONS = {
    "list": _list,
    "start": _start,
    "check": _check,
    "hint": _hint,
    "solution": _solution,
    "replay": _replay,
}


def run(arguments: argparse.Namespace) -> int:
    if arguments.action != "list" and arguments.name is None:
        example = "masks.py" if arguments.action == "check" else "masks"
        raise ValueError(f"say which, as in: dapsim learn {arguments.action} {example}")
    return ACTIONS[arguments.action](arguments)
