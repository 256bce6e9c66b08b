"""When `auto` ends, and what it then says."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...run.driver import Run
from ...run.limits import Status, Stop
from ..local.together import MOST_VARIABLES
from .portfolio import Portfolio


@dataclass(frozen=True)
class Options:
    """`auto` has no settings. Give it `maxfev` or `maxtime` to say how long it may search."""


def auto(run: Run, options: Options) -> str:
    n = run.box.n
    if n > MOST_VARIABLES:
        raise ValueError(f"auto takes at most {MOST_VARIABLES:,} variables, not {n:,}")
    run.heed_target(False)  # until the portfolio is there to confirm it
    run.require(run.x0 is None, "its first point")
    run.heed_target(True)
    run.estimate = None
    portfolio = Portfolio(run)
    run.minimizers = portfolio.minimizers
    if run.maxfev < math.inf:
        return _spend_the_budget(run, portfolio)
    while (ending := _ending(portfolio)) is None:
        portfolio.step()
        run.iteration_done()
    portfolio.window.finish()
    raise ending


def _ending(portfolio: Portfolio) -> Stop | None:
    if portfolio.is_plain_sailing:
        return Stop(Status.CONVERGED, "every basin that a dense sample shows has been searched")
    if portfolio.effort.is_at_the_limit:
        return Stop(Status.OWN_LIMIT, "it was still gaining: pass maxfev to let it go on")
    if portfolio.is_settled:
        return Stop(Status.CONVERGED, "a long further search found nothing lower")
    return None


def _spend_the_budget(run: Run, portfolio: Portfolio) -> str:
    try:
        while True:
            portfolio.step()
            run.iteration_done()
    except Stop as stop:
        has_converged = portfolio.has_stalled or portfolio.is_plain_sailing
        if stop.status != Status.MAXFEV or not has_converged:
            raise
    return "the budget, maxfev, is used up, and its last part found nothing lower"
