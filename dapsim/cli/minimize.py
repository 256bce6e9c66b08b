"""Minimize a test problem, or a function in a Python file.

examples:
  dapsim minimize shekel10 --method mlsl --seed 1
  dapsim minimize morse --parameter atoms=13 --parameter rho=3 --maxfev 20000
  dapsim minimize model.py:loss --bounds -5:5 0:1 --workers 4 --checkpoint run.db
  dapsim minimize beam.py:cost --bounds 1:9 0:1 --integrality 1 0 --constraints limits
  dapsim minimize camel --method covering --option eps=1e-9
"""

from __future__ import annotations

import argparse
import ast
import codecs
import contextlib
import os
import re
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import problems
from ..methods.minimize import ARGUMENTS, minimize
from ..methods.table import METHODS
from ..run.checkpoint import Checkpoint
from .output import blamed_on, print_json, progress, say, seed

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

SHOWN = 10  # minimizers
CONSTRAINTS = (
    "in the function's file, or FILE.py:NAME: a function that must not be negative, or SciPy's "
    "constraints"
)
PASSED_ON = ARGUMENTS - {"bounds", "constraints", "x0"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes -5:5 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d|-inf")
    add = parser.add_argument
    add("function", metavar="target", help="a problem's name, or FILE.py:FUNCTION")
    add("--bounds", nargs="+", action="extend", metavar="LOW:HIGH", help="one for each variable")
    add("--method", default="auto", help=f"one of {', '.join(METHODS)}")
    for flag, owner in (("--option", "of the method"), ("--parameter", "of the problem")):
        add(flag, action="append", type=_setting, default=[], metavar="NAME=VALUE", help=owner)
    add(
        "--x0", nargs="+", action="append", type=float, metavar="X", help="a start; may be repeated"
    )
    add("--seed", "--rng", type=seed, help="makes the run repeatable")
    add("--maxfev", type=int, help="the most points to evaluate")
    add("--maxtime", type=float, help="the most seconds to spend")
    add("--jit", action="store_true", help="trace and compile the function")
    add("--vectorized", action="store_true", help="the function takes x of shape (n, S)")
    add("--backend", default="auto", help="auto, numpy, numba or cupy")
    add("--workers", type=int, default=1, help="processes; -1 for all cores")
    add("--checkpoint", metavar="FILE", help="keep completed work here, and resume from it")
    add("--trust", action="store_true", help="resume without checking the function, if it is noisy")
    add("--errors", default="raise", help="raise; or nan, to go on where the function fails")
    add("--constraints", nargs="+", action="extend", default=[], metavar="NAME", help=CONSTRAINTS)
    add("--integrality", nargs="+", type=int, metavar="0|1", help="1 for each integer variable")
    add("--target", type=float, metavar="VALUE", help="stop at a value this low")
    add("--disp", action="store_true", help="show progress, even if the output is not a terminal")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError):
        return name, value


def _bounds(words: list[str]) -> np.ndarray:
    """Any way of writing pairs will do: -5:5 0:1, or -5,5 0,1, or "[(-5, 5), (0, 1)]"."""
    try:
        numbers = re.findall(r"[^\s:,;()\[\]]+", " ".join(words))
        return np.array(numbers, float).reshape(-1, 2)
    except ValueError:
        raise ValueError(
            f"--bounds takes LOW:HIGH for each variable, not {' '.join(words)!r}"
        ) from None


def _place(word: str, default: str) -> tuple[str, str]:
    file, _, name = word.rpartition(":")
    if not (file or default):
        raise ValueError(f"name the constraint's file too, as in FILE.py:{name}")
    return file or default, name


class Files:
    """The user's Python files. Each is run once."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, Any]] = {}

    def _find(self, file: str, name: str) -> Any:
        if file not in self._names:
            _check_text(file)
            sys.path.insert(0, str(Path(file).resolve().parent))
            self._names[file] = runpy.run_path(os.path.normpath(file))
        return self._names[file].get(name)

    def function(self, file: str, name: str) -> Any:
        if not callable(function := self._find(file, name)):
            raise ValueError(f"{file} has no function {name!r}")
        return function

    def constraints(self, file: str, name: str) -> list[Any]:
        if (found := self._find(file, name)) is None:
            raise ValueError(f"{file} has no constraint {name!r}")
        listed = found if isinstance(found, list | tuple) else [found]
        return [{"type": "ineq", "fun": each} if callable(each) else each for each in listed]


def _check_text(file: str) -> None:
    if not Path(file).is_file():
        raise ValueError(f"there is no file {file}")
    if not file.endswith(".py"):  # runpy also takes compiled code and archives
        return
    source = Path(file).read_bytes()
    if source.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError(f"{file} is in UTF-16, which Python cannot run: save it as UTF-8")
    if b"\0" in source:
        raise ValueError(f"{file} has null bytes, as UTF-16 text does: save it as UTF-8")


def _reporting_to(show: Callable[[str], object]) -> Callable[[OptimizeResult], object]:
    return lambda so_far: show(f"{so_far.nfev:,} evaluations, lowest {so_far.fun:.8g}")


def run(arguments: argparse.Namespace) -> int:
    file, colon, name = arguments.function.rpartition(":")
    if not colon and name.endswith(".py"):
        raise ValueError(f"name the function too, as in {name}:f")
    if colon and not arguments.bounds:
        raise ValueError("a function needs --bounds, such as --bounds -5:5 0:1")
    passed = {key: value for key, value in vars(arguments).items() if key in PASSED_ON}
    if arguments.trust and not arguments.checkpoint:
        raise ValueError("--trust needs --checkpoint")
    if arguments.checkpoint:
        passed["checkpoint"] = Checkpoint(arguments.checkpoint, arguments.trust)
    if arguments.x0 and len(set(map(len, arguments.x0))) > 1:
        raise ValueError("each --x0 must have one number for each variable")
    if arguments.x0:
        passed["x0"] = arguments.x0 if len(arguments.x0) > 1 else arguments.x0[0]
    named = [_place(word, file) for word in arguments.constraints]
    files = Files()
    with contextlib.ExitStack() as stack:
        callback = None if arguments.disp else _reporting_to(stack.enter_context(progress()))
        for each in dict.fromkeys([file, *(each for each, _ in named)]):
            stack.enter_context(blamed_on(each, quiet=arguments.json))
        result = minimize(
            files.function(file, name)
            if colon
            else problems.get(name, **dict(arguments.parameter)),
            _bounds(arguments.bounds) if arguments.bounds else None,
            constraints=[each for place in named for each in files.constraints(*place)],
            options=dict(arguments.option),
            callback=callback,
            **passed,
        )
    if arguments.json:
        print_json(dict(result))
        return 0
    say(result.pop("message"), "bold")
    points = result.pop("xl")
    values = result.pop("funl")
    for key, value in result.items():
        say(f"{key:>18}  {value}")
    say(f"{'minimizers':>18}  {len(values)}")
    for x, f in zip(points[:SHOWN], values):
        say(f"{f:18.10g}  at {np.array2string(x, precision=6, threshold=12)}")
    return 0
