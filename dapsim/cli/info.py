"""Show the versions, the hardware and the back ends.

example: dapsim info
"""

from __future__ import annotations

import argparse

from dapsim_kernels import cache

from .. import __version__
from ..bench.hardware import describe_hardware, hardware
from ..methods.table import METHODS
from .output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def run(arguments: argparse.Namespace) -> int:
    facts = hardware()
    if arguments.json:
        own = {"version": __version__, "methods": list(METHODS), "cache": str(cache.directory())}
        print_json(own | facts)
        return 0
    say(f"dapsim {__version__}", "bold")
    say(describe_hardware())
    for name, state in facts["backends"].items():
        say(f"back end {name}: {state}")
    say(f"methods: {', '.join(METHODS)}")
    say(f"compiled code is kept in {cache.directory()}")
    return 0
