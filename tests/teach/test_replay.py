import json
import re
import runpy
import shutil
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from dapsim import dap
from dapsim.cli import main
from dapsim.teach import record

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
        expect(page.locator("#clock")).to_contain_text("step 1 of", timeout=30_000)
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
    expect(page.locator("figure[title=a] span")).to_have_text("= 109")
    page.keyboard.press("Home")
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_contain_text("step 4 of 4", timeout=20_000)
    expect(page.locator("#play")).to_have_text("Play")


def test_the_pointer_reads_a_processor_and_the_user_s_text_stays_text(visit, small):
    page = visit(small)
    page.locator("#scrub").fill("2")
    expect(page.locator(".section")).to_have_text(MARKUP)
    page.click("#last")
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


def test_a_long_run_is_thinned_and_costs_what_it_would_unrecorded(tmp_path):
    m, plain = (dap.Machine((200, 300), backend="numpy", rng=0) for _ in range(2))
    tracer = sys.gettrace()
    with record(m, title=MARKUP) as recording:
        last = churn(m, 300)
    recording.save(path := tmp_path / "long.html")
    del last
    churn(plain, 300)
    (track,) = tracks_of(path)
    assert path.stat().st_size < 5e6 and track["stride"] > 1 and len(recording) > 20
    assert track["steps"][-1]["seconds"] == m.seconds == plain.seconds
    assert (m.peak_bits, m.used_bits, sys.gettrace()) == (plain.peak_bits, 0, tracer)
    assert "<img" not in path.read_text("utf-8")


def test_nothing_recorded_is_an_error(tmp_path):
    (tmp_path / "idle.txt").write_text("x = 1")
    with record(dap.Machine()) as recording:
        runpy.run_path(str(tmp_path / "idle.txt"))
    with pytest.raises(ValueError, match="no work on a machine"):
        recording.save(tmp_path / "empty.html")
