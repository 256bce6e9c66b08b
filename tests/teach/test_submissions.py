"""What is run of a student's notebook, and that no work goes without a row."""

import json

import pytest

from dapsim.cli import main
from dapsim.teach import check
from dapsim.teach.exercises import COURSE
from dapsim.teach.notebook import course_notebook
from dapsim.teach.submission import answer_in, exercises_in, source_of

MASKS = "def masks(m, a):\n    return relu(a)"
RELU = "def relu(a): return np.maximum(a, ZERO)"


def notebook(folder, *cells, file="ada.ipynb"):
    sources = ["import numpy as np", *cells]
    content = {"cells": [{"cell_type": "code", "source": each} for each in sources]}
    (folder / file).write_text(json.dumps(content))
    return folder / file


@pytest.mark.parametrize(
    "cells",
    [
        ["ZERO = np.float32(0)\nrelu = lambda a: np.maximum(a, ZERO)", MASKS],
        ["ZERO: float = [float(k) for k in range(2)][0]", RELU, MASKS],
        ["z = []\nfor k in range(3):\n    z.append(k)\nZERO = z[0]", RELU, MASKS],
        ["z = {}\nz['a'] = 2\nZERO = z['a']\nZERO -= 2", RELU, MASKS],
        ["try:\n    from nowhere import ZERO\nexcept ImportError:\n    ZERO = 0", RELU, MASKS],
        ["import nowhere\nZERO = nothing", "ZERO = (4\n% 2)", RELU, MASKS],
        ["%time ZERO = int()\nif ZERO:\n    !ls\nnp.sum?", RELU, MASKS],
        ["from numpy import *\nmasks = lambda m, a: maximum(a, 0)"],
        ["a = m = exit()\nnp.sum(exit())\nfor k in exit(): pass", "ZERO = 0", RELU, MASKS],
        ["ZERO = 0", RELU, f"{MASKS}\ncheck(masks)", "def relu(a): return a"],
        [f"{MASKS}\ncheck(masks)", "ZERO = 0", RELU],
        ["z = [5]", "same = z", "same[0] = 0", "ZERO = z[0]", RELU, MASKS],
        ["z = [[]]\nrow, k = z[0], 0\nrow += [k]\nZERO = z[0][0]", RELU, MASKS],
        ["ZERO = 0", RELU, "def mine(m, a): return relu(a)", "check(mine, exercise='masks')"],
        ["def masks(m, a): pass", "f = lambda m, a: a * (a > 0)\ncheck(f, 'masks')", "f = 0"],
        ["def masks(m, a)", "ZERO = 0", RELU, MASKS],
    ],
)
def test_a_right_notebook_passes(cells, tmp_path):
    path = notebook(tmp_path, *cells)
    (exercise,) = exercises_in(path)
    assert check(answer_in(path, exercise), "masks").passed


def test_the_solved_course_gives_each_solution(tmp_path):
    path = tmp_path / "ada.ipynb"
    path.write_text(course_notebook(solved=True), "utf-8")
    assert exercises_in(path) == list(COURSE.values())
    for name in ("masks", "life", "bit_add", "blocks"):
        assert check(answer_in(path, COURSE[name])).passed


def test_what_an_answer_needs_fails_with_its_own_error(tmp_path):
    with pytest.raises(ZeroDivisionError):
        answer_in(notebook(tmp_path, "ZERO = 1 / 0", RELU, MASKS), COURSE["masks"])
    with pytest.raises(SyntaxError, match="code cell 3"):
        answer_in(notebook(tmp_path, MASKS, "def masks(m, a)"), COURSE["masks"])


def test_no_work_is_passed_over_in_silence(tmp_path, capsys):
    notebook(tmp_path, "def euclid(m, a, b)\n    return a", file="ADA.IPYNB")
    (tmp_path / "UP.PY").write_text("def masks(m, a): return a * (a > 0)")
    (tmp_path / "bo.py.txt").write_text(MASKS)
    assert main(["learn", "check", str(tmp_path), "--json"]) == 1
    printed = capsys.readouterr()
    rows = [(each["file"], each["exercise"], each["verdict"]) for each in json.loads(printed.out)]
    assert rows == [("ADA.IPYNB", "euclid", "error"), ("UP.PY", "masks", "pass")]
    assert "bo.py.txt" in printed.err


def test_each_student_imports_from_their_own_folder(tmp_path):
    for student, floor in [("ada", 0), ("bo", 1)]:
        (folder := tmp_path / student).mkdir()
        (folder / "util.py").write_text(f"ZERO = {floor}")
        (folder / "masks.py").write_text(f"import numpy as np\nfrom util import *\n{RELU}\n{MASKS}")
    verdicts = [check(tmp_path / student / "masks.py").verdict for student in ("ada", "bo")]
    assert verdicts == ["pass", "wrong"] and not list(tmp_path.rglob("*.pyc"))


def test_a_file_named_for_one_exercise_may_answer_another(tmp_path):
    path = tmp_path / "masks.py"
    path.write_text(f"{MASKS}\ndef centre(a): pass\ndef euclid(m, a, b): pass")
    assert [each.name for each in exercises_in(path)] == ["masks", "euclid"]


@pytest.mark.parametrize("text", ["# größe", "\n\n\n# größe"])
def test_another_encoding_is_told_to_be_utf_8(text, tmp_path):
    (tmp_path / "ada.py").write_text(text, "cp1252")
    with pytest.raises(ValueError, match="save it as UTF-8"):
        source_of(tmp_path / "ada.py")
