import json
import re
import runpy
import shutil
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from dapsim import dap
from dapsim.cli import main
from dapsim.teach import record, replay
from dapsim.teach.exercises import COURSE
from dapsim.teach.program import is_program

from .students import function

PATIENCE = 30_000  # milliseconds. Only a test that fails waits so long
MARKUP = "</script><img src=x onerror=document.title='run'> $data"
PROGRAM = f'''
import numpy as np
from dapsim import dap
m = dap.Machine((8, 8))
a = m.matrix(np.arange(64).reshape(8, 8))
with m.section("{MARKUP}"), m.where(a < 16):
    a[...] = a + 100  # {MARKUP}
named = {{"<b>bold</b>": a / 8}}
'''


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    troubles = []

    def visit(path, **settings):
        page = browser.new_page(**settings)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or troubles.append(r.url))
        page.goto(path.as_uri())
        expect(page.locator("#clock")).to_contain_text("step 1 of")
        return page

    yield visit
    assert not troubles


@pytest.fixture
def small(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert main(["learn", "replay", str(tmp_path / "program.py"), "-o", str(tmp_path / "p")]) == 0
    return (tmp_path / "p").rename(tmp_path / "page.html")


def tracks_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])[
        "tracks"
    ]


def test_it_steps_forward_and_back_by_keyboard(visit, small):
    page = visit(small)
    expect(page.locator(".now")).to_contain_text("a = m.matrix")
    for key, text in [("End", "named ="), ("ArrowLeft", "a + 100")]:
        page.keyboard.press(key)
        expect(page.locator(".now")).to_contain_text(text)
    expect(page.locator(".active")).to_have_text("25% of the processors")
    expect(page.locator(".store")).to_have_text("33 of 4096 bits")
    for key in ("Shift+ArrowDown", "Shift+ArrowDown", "Shift+ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("figure[title=a] .probed")).to_have_text("109")
    expect(page.locator("figure[title=a] .idle")).to_have_count(48)
    page.keyboard.press("Home")
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_contain_text("step 4 of 4")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_pointer_reads_a_processor_and_the_user_s_text_stays_text(visit, small):
    page = visit(small)
    page.locator("#scrub").fill("2")
    expect(page.locator(".section")).to_have_text(MARKUP)
    page.click("#last")
    page.click("#view")
    canvas = page.locator("figure[title=a] canvas")
    box = canvas.bounding_box()
    canvas.hover(position={"x": box["width"] * 3.5 / 8, "y": box["height"] * 5.5 / 8})
    expect(page.locator("figcaption span")).to_have_text(["= true", "= 43", "= 5.375"])
    expect(page.locator("figcaption b").last).to_have_text("named['<b>bold</b>']")
    assert page.title() == "program.py" and page.locator("img").count() == 0


def test_dark_and_narrow(visit, small):
    colours = set()
    for scheme in ("light", "dark"):
        page = visit(small, color_scheme=scheme, viewport={"width": 340, "height": 600})
        page.keyboard.press("End")
        assert page.evaluate("document.documentElement.scrollWidth") <= 340
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2


def test_price_old_and_new_share_one_clock(visit, tmp_path):
    path = tmp_path / "price.html"
    assert main(["learn", "replay", "price", "--html", str(path)]) == 0
    old, new = (track["steps"][-1]["seconds"] for track in tracks_of(path))
    assert path.stat().st_size < 5e6 and old > 50 * new
    for track, own in zip(tracks_of(path), ["old_iterations", "new_iteration new_step"]):
        heads = {track["assets"][step["source"]]["text"][0] for step in track["steps"]}
        assert {re.match(r"def (\w+)", head)[1] for head in heads} == set(own.split())
        assert track["stride"] == 1
    page = visit(path)
    page.locator("#scrub").fill(str(int(page.locator("#scrub").get_attribute("max")) - 20))
    expect(page.locator(".time").last).to_contain_text("finished")
    expect(page.locator(".time").first).not_to_contain_text("finished")
    expect(page.locator(".cloud:visible")).to_have_count(2)


def churn(m, steps):
    for _ in range(steps):
        a = m.random()
        b = dap.fuse(lambda a: a * a + 1)(a)
        del a
    return b


def test_a_long_run_fits_and_costs_what_it_would_unrecorded(tmp_path):
    m, plain = (dap.Machine((200, 300), backend="numpy", rng=0) for _ in range(2))
    tracer = sys.gettrace()
    with record(m, title=MARKUP) as recording:
        last = churn(m, 100)
    recording.save(path := tmp_path / "long.html")
    del last
    churn(plain, 100)
    (track,) = tracks_of(path)
    assert path.stat().st_size < 5e6 and len(recording) > 200
    assert all(
        track["assets"][key]["every"] == [2, 3] for key in track["steps"][-1]["planes"].values()
    )
    assert track["steps"][-1]["seconds"] == m.seconds == plain.seconds
    assert (m.peak_bits, m.used_bits, sys.gettrace()) == (plain.peak_bits, 0, tracer)
    assert "<img" not in path.read_text("utf-8")


def test_nothing_recorded_is_an_error(tmp_path):
    (tmp_path / "idle.txt").write_text("x = 1")
    with record(dap.Machine()) as recording:
        runpy.run_path(str(tmp_path / "idle.txt"))
    with pytest.raises(ValueError, match="no work on a machine"):
        recording.save(tmp_path / "empty.html")


def saved(recording, folder):
    recording.save(folder / "page.html")
    return folder / "page.html"


def test_the_first_wrong_step_is_one_key_away(visit, tmp_path):
    body = "for k in range(6):\n    a = a + dap.shec(a, 2**k)\nreturn a"
    page = visit(saved(replay(function(tmp_path, "prefix_sum", body)), tmp_path))
    expect(page.locator(".expected text").nth(2)).to_have_text("3")
    page.keyboard.press("w")
    expect(page.locator(".now")).to_contain_text("shec")
    expect(page.locator(".notice")).to_contain_text("use shep")
    expect(page.locator(".scalars")).to_have_text("k = 0")
    expect(page.locator("figure[title=a] .wrong")).to_have_text(["2"] * 4)
    expect(page.locator(".moves .arrow")).to_have_count(8)
    expect(page.locator(".moves .round")).to_have_count(1)


def test_with_no_mistake_named_it_is_the_step_that_wrote_the_wrong_value(visit, tmp_path):
    body = "b = a.copy()\nb[b < 0] = 1.0\nb[b > 1e9] = 0.0\nreturn b"
    page = visit(saved(replay(function(tmp_path, "masks", body)), tmp_path))
    page.click("#wrong")
    expect(page.locator(".now")).to_contain_text("= 1.0")
    expect(page.locator("figure[title=b] .wrong").first).to_have_text("1")


def test_a_broadcast_has_arrows_and_the_registers_are_shown(visit, tmp_path):
    page = visit(saved(replay("broadcast"), tmp_path))
    page.keyboard.press("End")
    expect(page.locator(".moves .arrow")).to_have_count(2 * 16)
    expect(page.locator("#wrong")).to_be_hidden()
    page = visit(saved(replay("bit_multiply"), tmp_path))
    expect(page.locator(".planes figcaption b")).to_have_text(["Q", "C", "A", "a", "b"])


@pytest.mark.parametrize("name", COURSE)
def test_every_solution_is_replayed_whole_on_a_small_grid(name, tmp_path):
    (track,) = tracks_of(saved(replay(name), tmp_path))
    assert max(track["shape"]) <= 8 and track["stride"] == 1
    assert any(label.startswith("returned") for label in track["steps"][-1]["planes"])


def test_our_own_programs_are_followed_in_an_ordinary_install(monkeypatch):
    file = COURSE["bit_add"].solution.__code__.co_filename
    monkeypatch.setattr("site.getsitepackages", lambda: [file.rpartition("dapsim")[0][:-1]])
    assert is_program.__wrapped__(file)
    assert not is_program.__wrapped__(dap.shnc.__code__.co_filename)


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("n = 3\nwith m.where(a > 0):\n    a += 1 // (n - 3)", 6, "ZeroDivisionError"),
        ("n = 3\nwhile True: a += 1", 5, "endless"),
        ("n = 3\nwhile True: pass", 5, "endless"),
    ],
)
def test_it_records_up_to_an_exception_or_the_time_limit(visit, tmp_path, body, line, words):
    recording = replay(function(tmp_path, "masks", body), seconds=0.1)
    page = visit(saved(recording, tmp_path))
    page.keyboard.press("w")
    assert words in recording.error
    expect(page.locator(".notice")).to_contain_text(words)
    expect(page.locator(".failed")).to_have_attribute("data-line", str(line))
    expect(page.locator(".scalars")).to_have_text("n = 3")


def test_an_endless_loop_has_the_time_asked_for_and_its_test_is_blamed(
    visit, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys.modules[replay.__module__], "SECONDS_IF_ENDLESS", 0.01)
    body = "while dap.any(b != 0):\n    a[...] = a % b\nreturn a"
    recording = replay(function(tmp_path, "euclid", body), seconds=0.1)
    assert "after 0.1 s" in recording.error
    page = visit(saved(recording, tmp_path))
    page.keyboard.press("w")
    expect(page.locator(".notice")).to_contain_text("Line 4: Nothing in this loop")
    expect(page.locator(".failed")).to_have_attribute("data-line", "4")
    expect(page.locator("figcaption b")).to_have_text(["a", "b", "expected"])


def test_a_script_or_a_block_that_fails_is_kept(tmp_path, capsys):
    script = tmp_path / "life.py"  # named as an exercise is, but no answer
    script.write_text("from dapsim import dap\na = dap.Machine().mat(1)\nwhile True:\n    a += 1\n")
    page = tmp_path / "life.html"
    assert main(["learn", "replay", str(script), "-o", str(page), "--seconds", "0.1"]) == 0
    assert "did not finish" in capsys.readouterr().out
    assert "endless" in tracks_of(page)[0]["steps"][-1]["error"]

    m = dap.Machine((2, 2))
    with pytest.raises(TypeError), record(m) as recording:
        a = m.mat(1)
        bool(a)
    assert "not one truth value" in recording.error and m.core.observer is None


def test_a_relaxation_keeps_every_step(tmp_path):
    m = dap.Machine(rng=0)
    u = m.random()
    with record(m) as recording:
        for _ in range(200):
            around = dap.shnp(u) + dap.shsp(u) + dap.shep(u) + dap.shwp(u)
            change = around / 4 - u
            u += change
            largest = dap.maxv(abs(change))
    (track,) = tracks_of(path := saved(recording, tmp_path))
    assert len(recording) == 800 and path.stat().st_size < 5e6
    assert float(track["steps"][-1]["scalars"]["largest"]) == pytest.approx(largest, rel=1e-5)


def test_past_the_most_steps_the_opening_and_the_end_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("dapsim.teach.reel.MOST_STEPS", 60)
    monkeypatch.setattr("dapsim.teach.reel.OPENING_STEPS", 20)
    m = dap.Machine((2, 2))
    with record(m) as recording:
        for k in range(500):
            m.mat(k)
    steps = tracks_of(saved(recording, tmp_path))[0]["steps"]
    assert len(steps) <= 60 and steps[-1]["seconds"] == m.seconds
    assert [step["scalars"]["k"] for step in steps[1:20:2]] == list("0123456789")
