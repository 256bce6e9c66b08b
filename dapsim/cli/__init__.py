"""The `dapsim` command. Each subcommand's file has `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from dapsim_kernels import BackendUnavailable

from .. import __version__
from ..run.crews.crew import WorkerDied
from . import bench, info, learn, minimize, problems, reproduce

# Exit statuses. The last two are those that a shell gives for SIGINT and SIGPIPE.
MISTAKE = 2
INTERRUPTED = 130
PIPE_CLOSED = 141

COMMANDS = (reproduce, minimize, problems, bench, learn, info)
MISTAKES = (
    ValueError,
    TypeError,
    OSError,
    MemoryError,
    BackendUnavailable,
    WorkerDied,
    argparse.ArgumentTypeError,
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"{self.prog}: {message}. See {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="dapsim",
        description="An emulator of the ICL DAP, and parallel global optimizers in its style.",
        epilog="example: dapsim reproduce ducksbury",
    )
    parser.add_argument("--version", action="version", version=f"dapsim {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")
    for module in COMMANDS:
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print only JSON")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.print_help()
        return 0
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("dapsim: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python would complain again on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except MISTAKES as error:
        print("dapsim:", *str(error).split(), file=sys.stderr)
        return MISTAKE
