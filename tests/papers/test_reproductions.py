"""The five reproductions, with fewer runs where their tolerances allow that."""

import re
from collections import Counter
from pathlib import Path

import pytest

from dapsim.papers import byrd_selection, evtushenko_dispatcher

DOCS = (Path(__file__).parents[2] / "docs" / "reproductions.md").read_text("utf-8")
RELEASED = {"paper", "table", "case", "quantity", "printed", "measured", "tolerance", "verdict"}
RUNS = {
    "ducksbury": lambda usual: 1 if usual <= 3 else usual,  # the old version is slow
    "ortigosa": lambda usual: max(3, usual // 4),
    "sergeyev": lambda usual: usual // 5,
    "byrd": lambda usual: usual,
}


def check_accounts(paper, rows, page):
    assert all(set(row) >= RELEASED | {"note", "source"} for row in rows)
    assert all((row["printed"] is not None) == (row["source"] == "printed") for row in rows)
    assert all(row["note"] and row["band"] for row in rows if row["verdict"] == "differs")
    documented = re.findall(rf"^\| `{paper}` \| (\w+) \| (\d+) \|", DOCS, re.M)
    assert Counter(row["source"] for row in rows) == {source: int(n) for source, n in documented}
    text = page.read_text("utf-8")
    assert "<table" in text and "<img" in text and '="http' not in text


@pytest.mark.parametrize("paper", RUNS)
def test_no_row_fails(paper, reproduce, fewer_runs, in_this_process, monkeypatch, tmp_path):
    fewer_runs(RUNS[paper])
    monkeypatch.setattr(byrd_selection, "_quickest", lambda select: 1.0)  # no test times anything
    status, rows = reproduce(paper, "--html", str(tmp_path / "page.html"))
    assert [row for row in rows if row["verdict"] == "fails"] == [] and status == 0
    check_accounts(paper, rows, tmp_path / "page.html")


def test_evtushenko_notices_a_smaller_covering(reproduce, in_this_process, monkeypatch, tmp_path):
    """A lower L makes the dispatcher's job quick, and too small for the bands of its rows."""
    monkeypatch.setattr(evtushenko_dispatcher, "LIPSCHITZ", 15)
    status, rows = reproduce("evtushenko", "--html", str(tmp_path / "page.html"))
    failed = [row for row in rows if row["verdict"] == "fails"]
    assert status == 1 and "boxes" in {row["quantity"] for row in failed}
    assert {row["table"] for row in failed} == {
        "Figures 3 to 6: with the box centred on the starting structure"
    }
    check_accounts("evtushenko", rows, tmp_path / "page.html")
