import pytest

from dapsim.cli import main
from dapsim.cli.output import print_table
from dapsim.papers import byrd
from dapsim.papers.tolerances import Known, between, within

HEADER = ("size", "back end", "median", "spread", "million/s", "× NumPy", "of bandwidth", "moved")
ROW = ("1,048,576", "goldstein-price", "12.3 ms", "4%", "85.2", "15.7", "41.0%", "–")


@pytest.mark.parametrize("columns", [20, 78, 80, 200])
def test_a_table_splits_no_word(columns, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    print_table("", HEADER, [ROW])
    out = capsys.readouterr().out
    assert set(" ".join(HEADER + ROW).split()) <= set(out.split())
    assert columns == 20 or max(map(len, out.splitlines())) <= columns


@pytest.fixture
def shown(monkeypatch, capsys):
    def small(report, experiments):
        table = report.table("Table 9: " + "a long title " * 8, "Why the tolerance is so.")
        known = Known("A long reason. " * 12, between(2e5, 3e5))
        table.printed("the-one-that-agrees", "evaluations", 10, 10, within(1))
        case = "goldstein-price, 1000 cut to 100, P = 1000"
        table.printed(case, "evaluations", 123_456, 234_567, between(1e5, 1.5e5), known)
        table.own("ours", "gap", None, 0.5, between(0, 1))
        report.listing("Times", ("way", "µs"), [("a-plain-measurement", "12")])

    def run(*flags):
        assert main(["reproduce", "byrd", *flags]) == 0
        out = capsys.readouterr().out
        assert max(map(len, out.splitlines())) <= 80
        return out

    monkeypatch.setattr(byrd, "reproduce", small)
    return run


def test_reproduce_shows_a_summary_and_the_rows_that_differ(shown):
    out = shown()
    assert "printed: 1 of 2 agree; own: 1 of 1 agree" in out
    assert "goldstein-price," in out and "234,567" in out and "A long reason." in out
    assert "the-one-that-agrees" not in out and "a-plain-measurement" not in out


def test_verbose_shows_everything(shown):
    out = shown("--verbose")
    assert "the-one-that-agrees" in out and "a-plain-measurement" in out
    assert "Why the tolerance is so." in out
