"""Verdicts, and the reasons given for them."""

import json
import sys
import time

import numpy as np
import pytest

from dapsim import dap
from dapsim.teach import check, marking, program
from dapsim.teach.exercises import COURSE
from dapsim.teach.marking import Marking
from dapsim.teach.submission import answer_in

from .students import answers, function

ANSWERS = list(answers())
RIGHT_BUT_SLOW = {"idle", "short_words", "big_sum", "slowest"}
RIGHT_BUT_SLOW |= {"price_worst", "price_draw", "price_replace"}
VERDICTS = ("pass", "over par", "not allowed")


def answer_for(folder, name, outcome):
    return function(folder, name, next(each[2] for each in ANSWERS if each[:2] == (name, outcome)))


def tables_of(report):
    return {table.name: table.values for table in report.example.inputs + report.example.results}


@pytest.mark.parametrize("name", COURSE)
def test_the_solution_is_tuned_and_the_starter_fails(name, tmp_path):
    def report(solved):
        path = tmp_path / f"{name}.py"
        path.write_text(COURSE[name].file(solved), "utf-8")
        return check(answer_in(path, COURSE[name]))

    assert report(True).is_tuned
    assert report(False).verdict == ("over par" if name in RIGHT_BUT_SLOW else "error")


@pytest.mark.parametrize("name", COURSE)
def test_each_exercise_is_tried_with_several_right_and_wrong_answers(name):
    outcomes = [outcome for each, outcome, _ in ANSWERS if each == name]
    assert outcomes.count("pass") >= 2
    assert sum(outcome not in VERDICTS for outcome in outcomes) >= 2


@pytest.mark.parametrize(
    ("name", "outcome", "body"), ANSWERS, ids=[f"{a}: {b}" for a, b, _ in ANSWERS]
)
def test_students_answers(name, outcome, body, tmp_path):
    marked = Marking(COURSE[name], function(tmp_path, name, body))
    if outcome in VERDICTS:
        assert marked.report(name).verdict == outcome
        return
    assert marked.failure.has_wrong_values
    if outcome != "wrong":
        findings, mended = marked.diagnosis
        assert mended and {each.mistake for each in findings} == {outcome}


def test_rebinding_is_named_and_shown_on_two_processors(tmp_path):
    report = check(answer_for(tmp_path, "euclid", "rebinding under a mask"))
    assert (report.line, report.source) == (6, "a, b = b, a % b")
    assert report.example.shape == (1, 2)  # alone, a processor never waits for another
    tables = tables_of(report)
    assert tables == {"a": [[21, 16]], "b": [[13, 7]], "yours": [[1, 0]], "expected": [[1, 1]]}
    text = repr(report)
    assert "ignores the mask" in text and "1  0*" in text
    assert len(text.splitlines()) < 20 and "█" not in text


def test_a_small_grid_is_not_blamed_for_a_size_that_is_written_in(tmp_path):
    """On two rows this answer is wrong because of its 64, which is not its mistake."""
    report = check(function(tmp_path, "centre", "return a - dap.matr(dap.sumr(abs(a)) / 64)"))
    assert report.example.shape == (64, 1)
    assert "Here are rows 0 to 5" in " ".join(repr(report).split())
    fits_any = "return a - dap.matr(dap.sumr(abs(a)) / m.shape[0])"
    assert check(function(tmp_path, "centre", fits_any)).example.shape == (2, 2)


def test_one_wrong_processor_is_found(tmp_path):
    report = check(function(tmp_path, "masks", "a[a < 0] = 0.0\na[20, 50] = 7.0\nreturn a"))
    assert "Row 20, column 50 has 7" in report.message
    assert report.grid[10][50] == "▀" and "".join(report.grid).count("·") == 32 * 64 - 1
    row, column = report.example.corner
    assert tables_of(report)["yours"][20 - row][50 - column] == 7


def test_two_mistakes_and_one_in_a_helper(tmp_path):
    body = """
        return step(m, a, b)
    def step(m, a, b):
        while dap.all(b != 0):
            with m.where(b != 0):
                a, b = b, a % b
        return a
    """
    path = tmp_path / "euclid.py"
    path.write_text("from dapsim import dap\ndef euclid(m, a, b):" + body.replace("\n    ", "\n"))
    report = check(answer_in(path, COURSE["euclid"]))
    found = [(note.line, note.mistake, note.is_confirmed) for note in report.mistakes]
    assert found == [(5, "all for any", True), (7, "rebinding under a mask", True)]


def test_one_mistake_made_three_times_on_a_line_is_told_once(tmp_path):
    (note,) = check(answer_for(tmp_path, "life", "planar for cyclic")).mistakes
    assert note.advice.count("use `shec`") == 1


def test_rebinding_to_a_merge_is_not_suspected(tmp_path):
    body = "with m.where(a < 0):\n    a = dap.merge(0.0, a, a < 0)\nreturn a + 7"
    report = check(function(tmp_path, "masks", body))
    assert (report.verdict, report.mistakes) == ("wrong", [])


def test_a_slow_answer_is_over_par_and_not_endless(tmp_path):
    body = "for _ in range(200):\n    a = np.maximum(a, 0)\nreturn a"
    slow = Marking(COURSE["masks"], function(tmp_path, "masks", body), seconds=0.03)
    assert slow.report("").verdict == "over par" and not slow.is_tried_on_all


def test_rebinding_is_suspected_when_something_else_is_wrong_too(tmp_path):
    body = "with m.where(a < 0):\n    a = m.mat(1.0)\nreturn a"
    (note,) = check(function(tmp_path, "masks", body)).mistakes
    assert (note.mistake, note.is_confirmed) == ("rebinding under a mask", False)


@pytest.mark.parametrize(
    ("store", "mistake"),
    [
        ("a[...], b[...] = b.copy(), a % b", "a test that never changes"),
        ("busy |= b != 0", None),
    ],
)
def test_an_endless_loop(store, mistake, tmp_path):
    body = (
        f"busy = b != 0\nwhile dap.any(busy):\n    with m.where(b != 0):\n        {store}\nreturn a"
    )
    report = Marking(COURSE["euclid"], function(tmp_path, "euclid", body), seconds=0.05).report("")
    assert report.verdict == "timeout" and report.line in (5, 6, 7)
    assert sys.exception() is None
    assert [note.mistake for note in report.mistakes] == ([mistake] if mistake else [])


@pytest.mark.parametrize(
    "body",
    ["while True: pass", "while True:\n    try: a += 1\n    except Exception: pass"],
)
def test_a_function_cannot_hang_the_notebook(body, tmp_path):
    marked = Marking(COURSE["masks"], function(tmp_path, "masks", body), seconds=0.05)
    assert marked.report("").verdict == "timeout"


def test_a_limit_ends_on_the_real_clock(monkeypatch):
    monkeypatch.setattr(program, "time", time)
    with pytest.raises(program.TimeUp), program.limited(limit := program.Limit(0.01)):
        exec(compile("while True: pass", "endless.py", "exec"), {})
    assert limit.is_over and not program.Limit().is_over


def test_a_slow_computer_stops_a_program_at_the_same_turn(tmp_path):
    def turns(pause):
        body = f"import time\ntime.sleep({pause})\nwhile True:\n    print(end='.')"
        marked = Marking(COURSE["masks"], function(tmp_path, "masks", body), seconds=0.01)
        return len(marked.timed.output.getvalue())

    assert turns(pause=0.1) == turns(pause=0) > 0


@pytest.mark.parametrize(
    ("name", "outcome", "operation", "words"),
    [
        ("life", "pass", "add", "partial sum"),
        ("mandelbrot", "pass", "multiply", "x ** 2"),
        ("price_draw", "pass", "divide", "0.5"),
        ("short_words", "over par", "square", "shorter words"),
        ("matrix_product", "over par", "element access", "one processor"),
    ],
)
def test_a_slower_answer_is_told_what_is_cheaper(name, outcome, operation, words, tmp_path):
    report = check(answer_for(tmp_path, name, outcome))
    worst = report.excesses[0]
    assert worst.operation == operation and words in worst.advice
    assert report.seconds > report.tuned_seconds and operation in repr(report)


def test_words_shortened_too_late_are_told_of_word_length(tmp_path):
    body = "return sum(((x - y) * (x - y)).astype(np.int16) for x, y in zip(a, b))"
    report = check(function(tmp_path, "short_words", body))
    assert report.verdict == "over par" and "shorten the inputs" in report.excesses[0].advice


def test_a_carry_set_on_purpose_is_blamed_on_its_own_line(tmp_path):
    report = check(answer_for(tmp_path, "bit_less", "a register set wrongly"))
    assert report.source == "r.set_carry(True)"


def test_an_answer_that_was_not_tried_on_every_input_is_not_called_right(tmp_path):
    body = """
        if dap.maxv(a) > 1:
            raise TimeUp("the time runs out on the second input")
        for i, j in np.ndindex(m.shape):
            a[i, j] = max(a[i, j], 0.0)
        return a
    """
    answer = function(tmp_path, "masks", body)
    answer.__globals__["TimeUp"] = marking.TimeUp
    report = check(answer)
    assert report.verdict == "over par" and "right" not in report.message


def test_the_picture_keeps_a_student_s_text_as_text(tmp_path):
    body = "print('<img src=x>')\nwith m.where(a < 0):\n    a = a * 0  # <script>\nreturn a"
    report = check(function(tmp_path, "masks", body))
    picture = report._repr_html_()
    assert "&lt;img" in picture and "&lt;script" in picture
    assert "<img" not in picture and "<script" not in picture
    assert json.dumps(vars(report), default=vars)


def test_a_function_is_known_by_its_name_or_told_how(tmp_path):
    @dap.fuse
    def mine(m, a):
        return dap.merge(a, 0.0, a > 0)

    assert check(mine, "masks").passed and check(lambda m, a: a, exercise=1).verdict == "wrong"
    with pytest.raises(ValueError, match="exercise="):
        check(mine)
    with pytest.raises(TypeError, match="a function or a file"):
        check(3)


def test_what_active_counts():
    def under_where(m, a, one):
        with m.where(one):
            a[...] = np.exp(a)

    def by_store(m, a, one):
        a[one] = np.exp(a)

    def by_merge(m, a, one):
        dap.merge(np.exp(a), a, one)

    m = dap.Machine()
    a, one = m.mat(0.5), m.row(0) & m.col(0)
    for way, share in [(under_where, 0.0026), (by_store, 0.96), (by_merge, 1)]:
        with m.section(way.__name__):
            way(m, a, one)
        assert m.profile.sections[way.__name__].active == pytest.approx(share, rel=0.02)
