"""Time each kernel against NumPy or SciPy, and against the hardware's limit.

examples:
  dapsim bench --quick
  dapsim bench spiral --html spiral.html
"""

from __future__ import annotations

import argparse
import sys
from typing import NamedTuple

from dapsim_kernels import threads

from ..bench.cases import CASES
from ..bench.hardware import describe_hardware, hardware
from ..bench.limits import peaks
from ..bench.measure import BASELINE, Benchmark, Disagreement, available, measure
from ..bench.scaling import hand_over_seconds
from ..papers import page
from ..papers.report import Figure, curves
from .output import PAGE_WIDTH, duration, print_json, print_table, progress, say_wrapped, writable

TIMINGS = (
    "size",
    "code",
    "median",
    "spread",
    "million a second",
    "× base",
    "limit",
    "set by",
    "reached",
)
THREADS = "kernel", "size", "threads", "gain", "possible", "cores busy", "held back by"
LEGEND = (
    "The spread is between the quartiles. A limit is the least time for a kernel's bytes, in the "
    "cache that holds them, or for its operations, whichever is longer."
)


class Section(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    remarks: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kernel", nargs="?", default="all", choices=[*CASES, "all"])
    parser.add_argument("--quick", action="store_true", help="smaller sizes, and fewer repeats")
    parser.add_argument("--html", type=writable, metavar="FILE", help="also write one offline page")


def _figure(number: float) -> str:
    """Three digits, and never an exponent."""
    return f"{float(f'{number:.3g}'):,g}"


def _name(backend: str) -> str:
    return "base" if backend == BASELINE else backend


def _heading() -> list[str]:
    lines = [describe_hardware()]
    for backend in ("numba", "cupy"):
        if backend in available():
            memory, single, double = (_figure(rate / 1e9) for rate in peaks(backend).values())
            lines.append(
                f"The {'GPU' if backend == 'cupy' else 'CPU'} moves {memory} GB/s in main memory, "
                f"and does {single} Gflop/s in 32 bits and {double} in 64."
            )
    return [*lines, LEGEND]


def _remarks(result: Benchmark) -> list[str]:
    remarks = [f"Sizes and rates are in {result.unit}. The base is {result.baseline}."]
    for backend, seconds in result.compile_seconds.items():
        remarks.append(
            f"{backend} took {duration(seconds)} to compile, or to load its cached code."
        )
    last = result.timings[-1]
    if last.transfer_seconds is not None:
        remarks.append(
            f"The largest input took {duration(last.transfer_seconds)} to reach the GPU."
        )
    for pair in result.overtakes:
        size = pair["from_size"]
        names = pair["backend"], _name(pair["overtakes"])
        if size:
            remarks.append(f"{names[0]} is ahead of {names[1]} from {size:,} {result.unit} on.")
        else:
            remarks.append(f"{names[0]} is behind {names[1]} at the largest size.")
    return remarks


def _timings(result: Benchmark) -> Section:
    rows: list[tuple[str, ...]] = [
        (
            f"{each.size:,}",
            _name(each.backend),
            duration(each.seconds),
            f"{each.spread / each.seconds:.0%}",
            _figure(each.per_second / 1e6),
            _figure(each.over_numpy),
            duration(each.limit_seconds),
            each.limit_set_by,
            f"{each.limit_share:.2%}" if each.limit_share < 0.01 else f"{each.limit_share:.0%}",
        )
        for each in result.timings
    ]
    return Section(f"{result.kernel}: {result.what}", TIMINGS, rows, _remarks(result))


def _threads(results: list[Benchmark]) -> Section:
    rows: list[tuple[str, ...]] = [
        (
            result.kernel,
            f"{each.size:,}",
            str(each.threads),
            f"{each.gain:.2f}×",
            f"{each.possible:.2f}×",
            f"{each.cores_busy:.1f}",
            each.held_back_by,
        )
        for result in results
        for each in result.scaling
    ]
    remark = (
        "What is possible is the gain of pure arithmetic, unless the kernel would reach its limit "
        "first. It is a rough guide. "
        f"To hand work to another thread takes {duration(hand_over_seconds())}."
    )
    return Section("Numba's threads, against one", THREADS, rows, [remark])


def _plot(result: Benchmark) -> Figure:
    lines: dict[str, dict[int, float]] = {}
    for each in result.timings:
        lines.setdefault(_name(each.backend), {})[each.size] = each.per_second
        if each.backend != BASELINE:
            ideal = lines.setdefault(f"ideal {each.backend}", {})
            ideal[each.size] = each.size / each.limit_seconds
    labels = {"xlabel": result.unit, "ylabel": f"{result.unit} a second"}
    return curves(result.kernel, lines, xscale="log", yscale="log", **labels)


def _print(heading: list[str], sections: list[Section]) -> None:
    for line in heading:
        say_wrapped(line)
    for title, header, rows, remarks in sections:
        print()
        print_table(title, header, rows, PAGE_WIDTH)
        for remark in remarks:
            say_wrapped(remark)


def run(arguments: argparse.Namespace) -> int:
    try:
        with progress() as show:
            heading = _heading()
            kernels = CASES if arguments.kernel == "all" else [arguments.kernel]
            results = [measure(kernel, arguments.quick, show) for kernel in kernels]
    except Disagreement as error:
        print(f"dapsim: {error}", file=sys.stderr)
        return 1
    heading += [f"{name} is missing. {reason}." for name, reason in results[0].missing.items()]
    sections = [_timings(result) for result in results]
    if threads.count() > 1:
        sections.append(_threads(results))
    if arguments.json:
        rates = {backend: peaks(backend) for backend in available()}
        bandwidths = {backend: each["bandwidth"] for backend, each in rates.items()}
        facts = {"hardware": hardware(), "bandwidth": bandwidths, "peaks": rates}
        print_json(facts | {"kernels": results})
    else:
        _print(heading, sections)
    if arguments.html:
        tables = [page.table(*each[:3]) + page.paragraphs(each.remarks) for each in sections]
        figures = page.figures(map(_plot, results))
        page.write(arguments.html, "dapsim bench", [page.paragraphs(heading), figures, *tables])
    return 0
