"""Files, folders and notebooks, through `dapsim learn`."""

import csv
import io
import json

import pytest

from dapsim.cli import main
from dapsim.teach import check
from dapsim.teach.exercises import COURSE
from dapsim.teach.gradebook import as_text
from tests.notebooks import run_notebook, shown

from .students import function, written


@pytest.fixture
def learn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["learn", *words]), capsys.readouterr().out)


@pytest.mark.parametrize(
    ("body", "verdict", "line", "words"),
    [
        ("b = np.asarray(a)\nreturn m.matrix(np.maximum(b, 0))", "not allowed", 4, "host"),
        ("try: np.array(a)\nexcept Exception: pass", "not allowed", 4, "host"),
        ("return m.matrix(np.maximum(a.contents, 0))", "not allowed", 4, "contents"),
        ("return dap.Machine().mat(0.0)", "wrong", None, "on the machine given"),
        ("return [a, a]", "wrong", None, "one matrix, but its list has 2"),
        ("return dap.sum(a)", "wrong", None, "m.mat(x)"),
        ("return [None]", "wrong", None, "item 0 is None"),
        ("return np.sum(a)", "error", 4, "np.sum does not run on the DAP"),
        ("return np.max(a)", "error", 4, "np.max does not run on the DAP"),
        ("a[np.eye(64) > 0] = 0.0", "error", 4, "a NumPy array is on the host"),
        ("pass", "wrong", None, "not None"),
        ("b = a\nreturn c", "error", 5, "NameError"),
        ("raise SystemExit(0)", "error", 4, "SystemExit"),
        ("print('x' * 9000)\nreturn a[0, :]", "wrong", None, "one matrix"),
    ],
)
def test_what_does_not_pass(tmp_path, body, verdict, line, words):
    report = check(function(tmp_path, "masks", body))
    assert (report.verdict, report.line, report.passed) == (verdict, line, False)
    assert words in report.message and len(report.output) <= 2000


def test_a_student_s_first_five_minutes(tmp_path, learn):
    names = [each["name"] for each in json.loads(learn("--json")[1])]
    assert names == list(COURSE) and names[0] in learn()[1]
    assert learn("start", "masks")[0] == 0
    status, text = learn("check", "masks.py")
    assert status == 1 and "if a < 0" in text and "Use a mask" in text
    assert "mask" in learn("hint", "masks")[1]

    solution = learn("solution", "masks")[1]
    (tmp_path / "masks.py").write_text(solution, "utf-8")
    assert learn("start", "masks")[0] == 2
    assert (tmp_path / "masks.py").read_text("utf-8") == solution
    status, text = learn("check", "masks", "--json")
    assert status == 0 and json.loads(text)["passed"]
    assert learn("check", "nothing.py")[0] == learn("hint", "maks")[0] == learn("start")[0] == 2


def test_a_folder_gives_one_table(tmp_path, learn):
    folder = tmp_path / "class"
    (folder / "bo/.ipynb_checkpoints").mkdir(parents=True)
    assert learn("check", "class")[0] == 2
    written(folder, "masks", "print('@SUM(A1)\\x1b')\nreturn np.maximum(a, 0.0)", "=1+1.py")
    written(folder / "bo", "masks", "return dap.merge(a, 0.0, a < 0)")
    written(folder / "bo/.ipynb_checkpoints", "masks", "pass")
    written(folder, "masks", "import os; os._exit(3)", "crash.py")
    written(folder, "masks", "return (a", "typo.py")
    (folder / "utf16.py").write_text(COURSE["masks"].file(solved=True), "utf-16")
    cells = ["%matplotlib inline\nimport numpy as np", "ZERO = 0.0\nraise SystemExit", "def ("]
    cells += ["def masks(m, a): return np.maximum(a, ZERO)", "def idle(m, a, b): return a"]
    notebook = {"cells": [{"cell_type": "code", "source": [each]} for each in cells]}
    (folder / "zoë.ipynb").write_text(json.dumps(notebook))

    assert learn("check", "class", "--csv", "marks.csv") == (
        1,
        "Wrote marks.csv: 2 of 7 answers pass\n",
    )
    rows = list(csv.DictReader(io.StringIO((tmp_path / "marks.csv").read_text("utf-8-sig"))))
    assert [(row["file"], row["exercise"], row["verdict"]) for row in rows] == [
        ("'=1+1.py", "masks", "pass"),
        ("crash.py", "masks", "error"),
        ("typo.py", "masks", "error"),
        ("utf16.py", "", "error"),
        ("zoë.ipynb", "masks", "pass"),
        ("zoë.ipynb", "idle", "wrong"),
        ("bo/masks.py", "masks", "wrong"),
    ]
    assert rows[0]["output"] == "'@SUM(A1)�" and float(rows[0]["seconds"]) > 0
    assert "ended Python" in rows[1]["message"] and "save it as UTF-8" in rows[3]["message"]
    assert rows[2]["line"] == "4" and rows[6]["mistake"] == "a choice the wrong way round"


@pytest.mark.parametrize(
    "text", ["=A1", "+1", "-1", "@x", "\t=A1", " =A1", "\n=A1", "007", "3/4", "True"]
)
def test_text_stays_text_in_a_spreadsheet(text):
    assert as_text(text) == f"'{text}"


def test_the_course_runs_as_a_notebook(tmp_path, learn):
    assert learn("notebook")[0] == 0 and learn("notebook")[0] == 2
    path = tmp_path / "dapsim_course.ipynb"
    notebook = json.loads(path.read_text("utf-8"))
    first = next(cell for cell in notebook["cells"] if "check(masks)" in cell["source"])
    first["source"] = (
        "def masks(m, a):\n    with m.where(a < 0):\n        a = a * 0\n    return a\n"
    )
    first["source"] += "display(replay(masks))\ncheck(masks)"
    path.write_text(json.dumps(notebook))

    cells = [cell for cell in run_notebook(path, tmp_path).cells if cell.cell_type == "code"]
    checks = [cell for cell in cells if cell.source.splitlines()[-1].startswith("check(")]
    assert [cell.source.splitlines()[-1] for cell in checks] == [f"check({n})" for n in COURSE]
    assert all(name in shown(cell, "text/html") for name, cell in zip(COURSE, checks))
    assert "rebinding under a mask" in shown(checks[0], "text/html")
    assert sum("<iframe" in shown(cell, "text/html") for cell in cells) == 2
    assert "numba: DAP" in shown(cells[-1])

    assert learn("notebook", "solved.ipynb", "--solved")[0] == 0
    assert "NotImplementedError" not in (tmp_path / "solved.ipynb").read_text("utf-8")
