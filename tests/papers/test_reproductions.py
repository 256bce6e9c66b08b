"""The five reproductions, with fewer runs where their tolerances allow that."""

import re
from collections import Counter
from pathlib import Path

import pytest

from dapsim.papers import PAPERS, byrd_selection

DOCS = (Path(__file__).parents[2] / "docs" / "reproductions.md").read_text("utf-8")
RELEASED = {"paper", "table", "case", "quantity", "printed", "measured", "tolerance", "verdict"}
RUNS = {
    "ducksbury": lambda usual: 1 if usual <= 5 else usual,  # the old version is slow
    "ortigosa": lambda usual: max(3, usual // 4),
}


@pytest.mark.parametrize("paper", PAPERS)
def test_no_row_fails(paper, reproduce, fewer_runs, in_this_process, monkeypatch, tmp_path):
    fewer_runs(RUNS.get(paper, lambda usual: usual))
    monkeypatch.setattr(byrd_selection, "_quickest", lambda select: 1.0)  # no test times anything
    status, rows = reproduce(paper, "--html", str(tmp_path / "page.html"))
    assert [row for row in rows if row["verdict"] == "fails"] == [] and status == 0

    assert all(set(row) >= RELEASED | {"note", "source"} for row in rows)
    assert all((row["printed"] is not None) == (row["source"] == "printed") for row in rows)
    assert all(row["note"] and row["band"] for row in rows if row["verdict"] == "differs")
    documented = re.findall(rf"^\| `{paper}` \| (\w+) \| (\d+) \|", DOCS, re.M)
    assert Counter(row["source"] for row in rows) == {source: int(n) for source, n in documented}
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<table" in page and "<img" in page and '="http' not in page
