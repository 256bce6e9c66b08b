import json

import pytest

from dapsim.cli import main
from dapsim.papers import PAPERS

FIELDS = {"paper", "table", "case", "quantity", "printed", "measured", "tolerance", "verdict"}


@pytest.mark.parametrize("paper", PAPERS)
def test_no_row_fails_and_each_difference_has_its_reason(paper, tmp_path, capsys):
    status = main(["reproduce", paper, "--json", "--html", str(tmp_path / "page.html")])
    rows = json.loads(capsys.readouterr().out)
    assert [row for row in rows if row["verdict"] == "fails"] == [] and status == 0
    assert all(set(row) >= FIELDS for row in rows)
    assert all(row["note"] for row in rows if row["verdict"] == "differs")
    assert sum(row["verdict"] == "agrees" for row in rows) > 0.8 * len(rows)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<table" in page and 'src="http' not in page and 'href="http' not in page
