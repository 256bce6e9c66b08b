"""Minimize a test problem, or a function in a Python file.

examples:
  dapsim minimize shekel10 --method mlsl --seed 1
  dapsim minimize morse --parameter atoms=13 --parameter rho=3 --maxfev 20000
  dapsim minimize model.py:loss --bounds -5:5 0:1 --workers 4 --checkpoint run.db
  dapsim minimize camel --method covering --option eps=1e-9
"""

from __future__ import annotations

import argparse
import ast
import inspect
import os
import re
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import problems
from ..methods.minimize import minimize
from ..methods.table import METHODS
from ..run.checkpoint import Checkpoint
from .output import blamed_on, print_json, progress, say, seed

SHOWN = 10  # minimizers
PASSED_ON = inspect.signature(minimize).parameters.keys() - {"bounds"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes -5:5 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d|-inf")
    add = parser.add_argument
    add("target", help="a problem's name, or FILE.py:FUNCTION")
    add("--bounds", nargs="+", action="extend", metavar="LOW:HIGH", help="one for each variable")
    add("--method", default="auto", help=f"one of {', '.join(METHODS)}")
    for flag, owner in (("--option", "of the method"), ("--parameter", "of the problem")):
        add(flag, action="append", type=_setting, default=[], metavar="NAME=VALUE", help=owner)
    add("--x0", nargs="+", type=float, metavar="X", help="a point to evaluate first")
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


def _load(file: str, name: str) -> Callable[..., Any]:
    if not Path(file).is_file():
        raise ValueError(f"there is no file {file}")
    sys.path.insert(0, str(Path(file).resolve().parent))
    function = runpy.run_path(os.path.normpath(file)).get(name)
    if not callable(function):
        raise ValueError(f"{file} has no function {name!r}")
    return function


def run(arguments: argparse.Namespace) -> int:
    file, colon, name = arguments.target.rpartition(":")
    if not colon and name.endswith(".py"):
        raise ValueError(f"name the function too, as in {name}:f")
    if colon and not arguments.bounds:
        raise ValueError("a function needs --bounds, such as --bounds -5:5 0:1")
    passed = {key: value for key, value in vars(arguments).items() if key in PASSED_ON}
    if arguments.trust and not arguments.checkpoint:
        raise ValueError("--trust needs --checkpoint")
    if arguments.checkpoint:
        passed["checkpoint"] = Checkpoint(arguments.checkpoint, arguments.trust)
    with progress() as show, blamed_on(file, quiet=arguments.json):
        result = minimize(
            _load(file, name) if colon else problems.get(name, **dict(arguments.parameter)),
            _bounds(arguments.bounds) if arguments.bounds else None,
            rng=arguments.seed,
            options=dict(arguments.option),
            callback=lambda so_far: show(f"{so_far.nfev:,} evaluations, lowest {so_far.fun:.8g}"),
            **passed,
        )
    if arguments.json:
        print_json(dict(result))
        return 0
    say(result.pop("message"), "bold")
    points, values = result.pop("xl"), result.pop("funl")
    for key, value in result.items():
        say(f"{key:>18}  {value}")
    say(f"{'minimizers':>18}  {len(values)}")
    for x, f in zip(points[:SHOWN], values):
        say(f"{f:18.10g}  at {np.array2string(x, precision=6, threshold=12)}")
    return 0
