import json
import runpy
import textwrap

import pytest

from dapsim.cli import main
from dapsim.dap import StoreFull
from dapsim.teach.check import check
from dapsim.teach.exercises import COURSE
from dapsim.teach.marking import mark

RIGHT_BUT_SLOW = {"idle", "price_worst", "price_draw", "price_replace"}


def marked(name, solved, folder):
    path = folder / f"{name}.py"
    path.write_text(COURSE[name].file(solved), "utf-8")
    return mark(COURSE[name], runpy.run_path(str(path))[name], str(path))


def checked(folder, body, name="masks", parameters="m, a", file=None):
    path = folder / (file or f"{name}.py")
    head = f"import numpy as np\nfrom dapsim import dap\ndef {name}({parameters}):\n"
    path.write_text(head + textwrap.indent(textwrap.dedent(body).strip(), "    "))
    return check(path)  # the body starts at line 4


@pytest.mark.parametrize("name", COURSE)
def test_every_solution_makes_par(name, tmp_path):
    assert marked(name, True, tmp_path)["verdict"] == "pass"


@pytest.mark.parametrize("name", COURSE)
def test_every_starter_fails(name, tmp_path):
    if name in RIGHT_BUT_SLOW:
        assert marked(name, False, tmp_path)["verdict"] == "over par"
    else:
        with pytest.raises((NotImplementedError, TypeError, StoreFull)):
            marked(name, False, tmp_path)


def test_a_sequential_answer_is_over_par_and_told_its_costliest_line(tmp_path):
    loop = """
        b = a.copy()
        for i in range(64):
            for j in range(64):
                b[i, j] = max(a[i, j], 0.0)
        return b
    """
    report = checked(tmp_path, loop)
    assert (report.verdict, report.passed, report.line) == ("over par", False, 7)
    assert report.seconds > 1000 * report.par_seconds and report.active < 0.01


def test_a_wrong_answer_is_shown_where(tmp_path):
    report = checked(tmp_path, "a[a < 0] = 0.0\na[2, 5] = 7.0\nreturn a")
    assert report.verdict == "wrong" and "Row 2, column 5 has 7" in report.message
    assert report.grid[1][5] == "▀" and "".join(report.grid).count("·") == 32 * 64 - 1


@pytest.mark.parametrize(
    ("body", "verdict", "line", "words"),
    [
        ("b = np.asarray(a)\nreturn m.matrix(np.maximum(b, 0))", "not allowed", 4, "host"),
        ("try: np.array(a)\nexcept Exception: pass", "not allowed", 4, "host"),
        ("return m.matrix(np.maximum(a._data, 0))", "not allowed", 4, "_data"),
        ("return dap.Machine().mat(0.0)", "wrong", None, "on the machine given"),
        ("pass", "wrong", None, "not None"),
        ("b = a\nreturn c", "error", 5, "NameError"),
        ("return (a", "error", 4, "SyntaxError"),
        ("raise SystemExit(0)", "error", 4, "SystemExit"),
        ("import os; os.abort()", "error", None, "ended Python"),
        ("b = a\nwhile True: print(b)", "timeout", 5, "endless"),
    ],
)
def test_what_does_not_pass(tmp_path, body, verdict, line, words):
    report = checked(tmp_path, body)
    assert (report.verdict, report.line, report.passed) == (verdict, line, False)
    assert words in report.message and len(report.output) <= 2000


def test_the_lesson_cannot_be_skipped(tmp_path):
    assert checked(tmp_path, "return m.mat(dap.sum(a))", "reduction").verdict == "not allowed"
    assert checked(tmp_path, "return a[0] ^ b[0]", "bit_less", "r, a, b").verdict == "not allowed"


def test_a_file_from_powershell_is_told_its_encoding(tmp_path):
    (tmp_path / "masks.py").write_text(COURSE["masks"].file(solved=True), "utf-16")
    assert "save it as UTF-8" in check(tmp_path / "masks.py").message


def test_a_renamed_file_is_known_by_its_function(tmp_path):
    report = checked(tmp_path, "return np.maximum(a, 0.0)", file="student 12.py")
    assert (report.exercise, report.passed) == ("masks", True)


def test_a_student_s_first_five_minutes(tmp_path, monkeypatch, capsys):
    def learn(*words):
        return main(["learn", *words]), capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    names = [each["name"] for each in json.loads(learn("--json")[1])]
    assert len(names) >= 16 and names[0] in learn()[1]
    assert learn("start", "masks")[0] == 0
    status, text = learn("check", "masks.py")
    assert status == 1 and "if a < 0" in text and "Use a mask" in text
    assert "mask" in learn("hint", "masks")[1]

    solution = learn("solution", "masks")[1]
    (tmp_path / "masks.py").write_text(solution, "utf-8")
    assert learn("start", "masks")[0] == 2
    assert (tmp_path / "masks.py").read_text("utf-8") == solution
    status, text = learn("check", "masks.py", "--json")
    assert status == 0 and json.loads(text)["passed"]
    assert "costliest" in learn("check", "masks.py")[1]
    assert learn("check", "nothing.py")[0] == learn("hint", "maks")[0] == learn("start")[0] == 2
