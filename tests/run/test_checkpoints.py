import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from tests.methods.calls import FORMS, METHODS, SYNCHRONOUS, Spy, bowl, minimize, rippled, summary

ROOT = Path(__file__).parents[2]
WITNESSES = 3  # the stored points at which a resumed run asks the function


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


def counting(limit=None):
    """The function, and a list with an entry for each point. At the limit comes Ctrl-C."""
    made = []

    def fun(x):
        if limit and len(made) >= limit:
            raise KeyboardInterrupt
        made.extend(x[0].flat if x.ndim == 2 else [0])
        return rippled(x)

    return fun, made


@pytest.mark.parametrize("form", ["plain", "vectorized"])
@pytest.mark.parametrize("method", METHODS)
def test_an_interrupted_run_resumes_and_repeats_nothing(method, form, path):
    unbroken = minimize(method, rippled, form=form, maxfev=1500)
    (first, before), (second, after) = counting(unbroken.nfev // 3), counting()
    with pytest.raises(KeyboardInterrupt):
        minimize(method, first, form=form, maxfev=1500, checkpoint=path)
    resumed = minimize(method, second, form=form, maxfev=1500, checkpoint=path)
    assert summary(resumed) == summary(unbroken)
    assert len(before) + len(after) <= unbroken.nfev + WITNESSES


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_a_larger_maxfev_continues(method, form, path):
    short, long = (
        minimize(method, rippled, form=form, maxfev=maxfev, checkpoint=path, rng=None)
        for maxfev in (1000, 2000)
    )
    assert long.fun <= short.fun + 1e-12 and short.nfev <= long.nfev <= 2000
    again = minimize(method, rippled, form=form, maxfev=2000, checkpoint=path, rng=None)
    assert summary(again) == summary(long)


@pytest.mark.parametrize("method", METHODS)
def test_resuming_on_workers_repeats_only_what_was_in_flight(method, path):
    def stop(so_far):
        return so_far.nfev > 150

    fun, made = counting()
    with ThreadPoolExecutor(3) as threads:
        call = {"workers": threads, "maxfev": 700, "checkpoint": path}
        first = minimize(method, fun, callback=stop, **call)
        second = minimize(method, fun, **call)
    assert second.fun <= first.fun and len(made) <= second.nfev + 12
    if method in SYNCHRONOUS:
        assert summary(second) == summary(minimize(method, rippled, maxfev=700))


SCRIPT = """
import sys, time
from tests.methods.calls import minimize, rippled
def slow(x):
    with open(sys.argv[1] + ".log", "a") as log:
        log.write(".")
    time.sleep(0.003)
    return rippled(x)
print(minimize(sys.argv[2], slow, workers=int(sys.argv[3]), checkpoint=sys.argv[1]).x.tolist())
"""


@pytest.mark.parametrize(
    ("method", "workers", "sign"),
    [
        ("crs", 1, signal.SIGKILL),
        ("price-new", 2, signal.SIGKILL),
        ("mlsl", 1, signal.SIGINT),
        ("crs2", 2, signal.SIGINT),
    ],
)
def test_a_signal_leaves_no_process_and_a_file_that_resumes(method, workers, sign, path):
    command, log = [sys.executable, "-c", SCRIPT, path, method, str(workers)], Path(f"{path}.log")
    log.touch()
    run = psutil.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL, start_new_session=True)
    while log.stat().st_size < 150:
        assert run.poll() is None
        time.sleep(0.005)
    family = [run, *run.children(recursive=True)]
    (os.killpg if sign == signal.SIGINT else os.kill)(run.pid, sign)  # Ctrl-C reaches the group
    assert run.wait(30) != 0
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            for _ in range(600):
                if process.status() == psutil.STATUS_ZOMBIE:
                    break
                time.sleep(0.05)
            else:
                pytest.fail(f"{process} is still running")
    unbroken = minimize(method, rippled)
    assert subprocess.check_output(command, cwd=ROOT, text=True) == f"{unbroken.x.tolist()}\n"
    assert log.stat().st_size <= unbroken.nfev + workers + WITNESSES


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"method": "crs2"}, "method"),
        ({"bounds": [(0, 1), (0, 1)]}, "bounds"),
        ({"rng": 2}, "rng"),
        ({"options": {"population": 9}}, "options"),
        ({"fun": rippled}, "another function"),
    ],
)
def test_another_call_s_file_is_refused_untouched(change, cause, path):
    call = {"method": "crs", "fun": bowl, "maxfev": 80, "checkpoint": path}
    minimize(**call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        minimize(**call | change)
    assert path.read_bytes() == before


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.write_text("my notes " * 99), "not a dapsim checkpoint"),
        (lambda path: execute(path, "PRAGMA application_id = 7"), "not a dapsim checkpoint"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "version 99, newer"),
        (lambda path: os.truncate(path, 9000), "damaged"),
    ],
)
def test_a_strange_file_is_refused_untouched(spoil, cause, path):
    minimize("crs", checkpoint=path)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        minimize("crs", checkpoint=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def test_a_file_in_use_is_refused(path):
    def intrude(so_far):
        with pytest.raises(ValueError, match="in use"):
            minimize("crs", checkpoint=path)
        command = [sys.executable, "-c", SCRIPT, path, "crs", "1"]
        assert "in use" in subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stderr
        return True

    assert minimize("crs", checkpoint=path, callback=intrude).nit == 1


def test_format_version_1_opens_whole(path):
    """Written by `minimize("crs", bowl, maxfev=120, checkpoint=...)`. Never write it again."""
    shutil.copy(Path(__file__).with_name("version_1.db"), path)
    result = minimize("crs", spy := Spy(), maxfev=130, checkpoint=path)
    assert len(spy.kept) == 10 + WITNESSES and summary(result) == summary(
        minimize("crs", maxfev=130)
    )
