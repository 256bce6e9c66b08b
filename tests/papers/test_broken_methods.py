"""A broken method must fail its reproduction, in the rows with a known difference too."""

import pytest

from dapsim import minimize
from dapsim.papers import byrd, ducksbury, evtushenko, evtushenko_dispatcher, ortigosa, sergeyev

pytestmark = pytest.mark.usefixtures("in_this_process")


def ignoring(**forced):
    """`minimize`, with a method that disregards some of the options it is given."""

    def broken(*arguments, options, **keywords):
        changed = {name: forced.get(name, value) for name, value in options.items()}
        return minimize(*arguments, options=changed, **keywords)

    return broken


def verdicts(rows, **wanted):
    return {row["verdict"] for row in rows if wanted.items() <= row.items()}


def test_price_that_never_iterates(reproduce, fewer_runs, monkeypatch):
    fewer_runs(lambda usual: 1)
    monkeypatch.setattr(ducksbury, "OLD", {})
    monkeypatch.setattr(ducksbury, "minimize", ignoring(maxiter=0))
    status, rows = reproduce("ducksbury")
    assert status == 1
    assert verdicts(rows, quantity="share of the error left") == {"fails"}
    assert verdicts(rows, quantity="evaluations", case="shekel5, new parallel") == {"fails"}


@pytest.mark.parametrize("ftol", [1e-3, 1e-7])
def test_rpcrs_that_stops_at_the_wrong_time(reproduce, fewer_runs, monkeypatch, ftol):
    fewer_runs(lambda usual: 5)
    monkeypatch.setattr(ortigosa, "reproduce", ortigosa.table_1)
    monkeypatch.setattr(ortigosa, "minimize", ignoring(ftol=ftol))
    status, rows = reproduce("ortigosa")
    assert status == 1
    assert verdicts(rows, quantity="% above the printed") == {"fails"}
    assert verdicts(rows, case="shekel10, 100n, b = 1") == {"fails"}


def test_nested_with_the_wrong_reliability(reproduce, monkeypatch):
    monkeypatch.setattr(sergeyev, "reproduce", sergeyev.table_iii)
    monkeypatch.setattr(sergeyev, "TABLE_III", {("B", 3): sergeyev.TABLE_III["B", 3]})
    monkeypatch.setattr(sergeyev, "minimize", ignoring(r=1.5))
    status, rows = reproduce("sergeyev")
    (known,) = [row for row in rows if row["band"]]
    assert status == 1 and known["verdict"] == "fails" and "Outside the band" in known["note"]


def test_mlsl_that_starts_too_few_searches(reproduce, fewer_runs, monkeypatch):
    fewer_runs(lambda usual: 4)
    monkeypatch.setattr(byrd, "selection", lambda report, experiments: None)
    monkeypatch.setattr(byrd, "minimize", ignoring(sigma=400))
    status, rows = reproduce("byrd")
    assert status == 1
    assert verdicts(rows, case="the three Shekels") == {"fails"}
    assert verdicts(rows, case="hartman6, 200 to 100, P = 200") == {"fails"}


def test_covering_that_discards_too_many_boxes(reproduce, monkeypatch):
    monkeypatch.setattr(evtushenko, "reproduce", evtushenko_dispatcher.dispatcher)
    monkeypatch.setattr(evtushenko_dispatcher, "minimize", ignoring(lipschitz=5))
    status, rows = reproduce("evtushenko")
    centred = "Figures 3 to 6: with the box centred on the starting structure"
    assert status == 1
    assert verdicts(rows, table=centred, quantity="boxes") == {"fails"}
