"""List the test problems, with their boxes and known minima.

example: dapsim problems --json
"""

from __future__ import annotations

import argparse

from .. import problems
from .output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def _box(problem: problems.Problem) -> str:
    sides = [f"[{low:g}, {high:g}]" for low, high in problem.bounds]
    return f"{sides[0]}^{problem.n}" if len(set(sides)) == 1 else " × ".join(sides)


def run(arguments: argparse.Namespace) -> int:
    listed = [problems.get(name) for name in problems.names()]
    if arguments.json:
        fields = "name", "n", "bounds", "minimum", "minimizers"
        print_json([{field: getattr(problem, field) for field in fields} for problem in listed])
    else:
        rows = [
            (p.name, str(p.n), _box(p), "unknown" if p.minimum is None else f"{p.minimum:.9g}")
            for p in listed
        ]
        print_table("", ("name", "n", "box", "minimum"), rows)
    return 0
