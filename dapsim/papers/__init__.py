"""One reproduction for each paper: its printed tables beside a run of today's code."""

from __future__ import annotations

import importlib
from collections.abc import Callable

from .experiments import Experiments
from .report import Report

PAPERS = ("ducksbury", "ortigosa", "sergeyev", "byrd", "evtushenko")


def reproduce(paper: str, seed: int, full: bool, show: Callable[[str], None]) -> Report:
    module = importlib.import_module(f"{__name__}.{paper}")
    report = Report(paper, module.TITLE)
    module.reproduce(report, Experiments(seed, full, lambda text: show(f"{paper}: {text}")))
    return report
