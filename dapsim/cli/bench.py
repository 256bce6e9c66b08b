"""Time each kernel on each back end, after checking that their answers agree.

examples:
  dapsim bench --quick
  dapsim bench spiral --html spiral.html
"""

from __future__ import annotations

import argparse
import sys

from ..bench.cases import CASES
from ..bench.hardware import describe_hardware, hardware
from ..bench.measure import Benchmark, Disagreement, available, bandwidth, measure
from ..papers import page
from ..papers.report import curves
from .output import duration, print_json, print_table, progress, say, writable

HEADER = "size, back end, median, spread, million/s, × NumPy, of bandwidth, transfer"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kernel", nargs="?", default="all", choices=[*CASES, "all"])
    parser.add_argument("--quick", action="store_true", help="smaller sizes, and fewer repeats")
    parser.add_argument("--html", type=writable, metavar="FILE", help="also write one offline page")


def _table(result: Benchmark) -> tuple[str, list[str], list[tuple[str, ...]]]:
    rows: list[tuple[str, ...]] = [
        (
            f"{each.size:,}",
            each.backend,
            duration(each.seconds),
            f"{each.spread / each.seconds:.0%}",
            f"{each.per_second / 1e6:.3g}",
            "–" if each.over_numpy is None else f"{each.over_numpy:.3g}",
            f"{each.bandwidth_share:.1%}",
            duration(each.transfer_seconds),
        )
        for each in result.timings
    ]
    return f"{result.kernel}: {result.what}", HEADER.split(", "), rows


def _remarks(result: Benchmark) -> list[str]:
    scaling = ", ".join(
        f"{gain:.2f}× on {count}" for count, gain in result.thread_speed_ups.items()
    )
    remarks = [f"{name} is missing. {reason}" for name, reason in result.missing.items()]
    remarks += [
        f"{name} took {duration(time)} to compile, or to load its cached code"
        for name, time in result.compile_seconds.items()
    ]
    for pair in result.overtakes:
        when = (
            f"from {pair['from_size']:,} {result.unit} on"
            if pair["from_size"]
            else "at no size measured"
        )
        remarks.append(f"{pair['backend']} is ahead of {pair['overtakes']} {when}")
    return [*remarks, f"numba's threads, at the largest size: {scaling}"]


def _write_page(
    arguments: argparse.Namespace, heading: list[str], results: list[Benchmark]
) -> None:
    plots = []
    for result in results:
        lines: dict[str, dict[int, float]] = {}
        for each in result.timings:
            lines.setdefault(each.backend, {})[each.size] = each.per_second
        labels = {"xlabel": result.unit, "ylabel": f"{result.unit} a second"}
        plots.append(curves(result.kernel, lines, xscale="log", yscale="log", **labels))
    tables = [page.table(*_table(result)) + page.paragraphs(_remarks(result)) for result in results]
    page.write(
        arguments.html, "dapsim bench", [page.paragraphs(heading), page.figures(plots), *tables]
    )


def run(arguments: argparse.Namespace) -> int:
    try:
        with progress() as show:
            bandwidths = {backend: bandwidth(backend) for backend in available()}
            kernels = CASES if arguments.kernel == "all" else [arguments.kernel]
            results = [measure(kernel, arguments.quick, bandwidths, show) for kernel in kernels]
    except Disagreement as error:
        print(f"dapsim: {error}", file=sys.stderr)
        return 1
    speeds = ", ".join(f"{name} {speed / 1e9:.1f} GB/s" for name, speed in bandwidths.items())
    heading = [
        describe_hardware(),
        f"Reading memory: {speeds}. The spread is between the quartiles.",
    ]
    if arguments.json:
        print_json({"hardware": hardware(), "bandwidth": bandwidths, "kernels": results})
    else:
        say("\n".join(heading) + "\n")
        for result in results:
            print_table(*_table(result))
            say("\n".join(_remarks(result)) + "\n")
    if arguments.html:
        _write_page(arguments, heading, results)
    return 0
