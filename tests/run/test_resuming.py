"""A checkpoint answers for its own function alone, wherever and however the run goes on."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import dapsim
from dapsim import Checkpoint, Simulated
from tests.methods.calls import METHODS, Spy, bowl, minimize, rippled, summary
from tests.run.logged import WITNESSES, Logged

ROOT = Path(__file__).parents[2]
RELEASED = sorted(Path(__file__).with_name("format_1").iterdir())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@dataclass
class Config:
    centre: float


class Model:
    def __init__(self, centre):
        self._data = np.array([centre, 1.0])

    def loss(self, x):
        return np.sum((x - self._data) ** 2)


def in_args(centre, folder):
    return {"fun": lambda x, config: (x[0] - config.centre) ** 2, "args": (Config(centre),)}


def in_a_private_attribute(centre, folder):
    return {"fun": Model(centre).loss}


def in_a_traced_attribute(centre, folder):
    return {"fun": Model(centre).loss, "jit": True}


def in_a_module(centre, folder):
    module = types.ModuleType("model")
    exec(f"_CENTRE = {centre}\ndef loss(x): return (x[0] - _CENTRE) ** 2", vars(module))
    return {"fun": lambda x: module.loss(x)}


def in_a_file(centre, folder):
    (file := folder / "data").write_text(str(centre))
    return {"fun": lambda x: (x[0] - float(file.read_text())) ** 2}


def in_the_gradient(centre, folder):
    return {"fun": bowl, "jac": lambda x: 2 * centre * (x - [0.3, 1.4])}


def near_the_minimum(centre, folder):
    return {"fun": lambda x: bowl(x) + centre * (bowl(x) < 1.001) * 1e-6}


@pytest.mark.parametrize(
    "hidden",
    [
        in_args,
        in_a_private_attribute,
        in_a_traced_attribute,
        in_a_module,
        in_a_file,
        in_the_gradient,
        near_the_minimum,
    ],
)
def test_a_changed_function_is_refused(hidden, path):
    call = {"maxfev": 60, "checkpoint": path}
    first = minimize("auto", **hidden(1.0, path.parent), **call)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"another function.*trust=True"):
        minimize("auto", **hidden(1.5, path.parent), **call)
    assert path.read_bytes() == before
    assert minimize("auto", **hidden(1.0, path.parent), **call).fun == first.fun


def test_a_noisy_function_resumes_on_trust(path):
    noise = np.random.default_rng(0)
    spy = Spy(lambda x: bowl(x) + noise.normal())
    minimize("crs", spy, maxfev=80, checkpoint=path)
    assert minimize("crs", spy, maxfev=99, checkpoint=Checkpoint(path, trust=True)).nfev == 99
    assert len(spy.kept) == 99
    with pytest.raises(ValueError, match="noisy"):
        minimize("crs", spy, maxfev=120, checkpoint=path)


def test_the_evaluations_have_the_fixed_variables_too(path):
    bounds = [(-1, 2), (0, 3), (7, 7)]
    minimize("crs", spy := Spy(), bounds, maxfev=70, checkpoint=path)
    points, values = Checkpoint(path).evaluations()
    assert np.array_equal(points, spy.points) and values.tolist() == [bowl(x) for x in points]
    with pytest.raises(ValueError, match="does not exist"):
        Checkpoint(path.with_name("other")).evaluations()


SCRIPT = """
import sys, pathlib, dapsim
from tests.run.logged import Logged
fun = Logged(pathlib.Path(sys.argv[1] + ".log"), pause=0.01)
dapsim.minimize(fun, [(-1, 2), (0, 3)], method="nested", checkpoint=sys.argv[1])
"""


def killed(path, sign):
    """Gives the number of calls that had ended."""
    log = Logged(Path(f"{path}.log"))
    with subprocess.Popen([sys.executable, "-c", SCRIPT, path], cwd=ROOT) as run:
        while len(log) < 100:
            assert run.poll() is None
            time.sleep(0.005)
        run.send_signal(sign)
    assert run.returncode == -sign
    return len(log)


def test_after_sigterm_the_file_alone_is_whole(path):
    made = killed(path, signal.SIGTERM)
    copy = shutil.copy(path, path.with_name("copy.db"))
    assert len(Checkpoint(copy).evaluations()[1]) >= made - 1
    assert minimize("nested", rippled, rng=None, checkpoint=copy).success


def test_after_kill_9(path):
    made = killed(path, signal.SIGKILL)
    assert len(Checkpoint(path).evaluations()[1]) >= made - 1

    copy = path.rename(path.with_name("copy.db"))
    assert len(Checkpoint(copy).evaluations()[1]) >= made - 50
    with pytest.warns(UserWarning, match="last moments may be missing"):
        minimize("nested", rippled, rng=None, checkpoint=copy)

    # The log that was left behind is not a new file's.
    result = minimize("nested", spy := Spy(bowl), rng=None, checkpoint=path)
    assert result.fun == bowl(result.x) and result.nfev == len(spy.kept)


@pytest.mark.parametrize("cut", [1, 100, 4096, 5000])
def test_a_file_cut_short_is_damaged(cut, path):
    minimize("crs", maxfev=300, checkpoint=path)
    os.truncate(path, path.stat().st_size - cut)
    with pytest.raises(ValueError, match="damaged"):
        minimize("crs", maxfev=300, checkpoint=path)


@pytest.mark.parametrize(
    ("method", "bad"),
    [("crs", {"population": 2}), ("nested", {"eps": [1, 2, 3]}), ("mlsl", {"samples": 999})],
)
def test_a_refused_call_leaves_no_file(method, bad, path):
    with pytest.raises(ValueError, match=r"population|eps|maxfev"):
        minimize(method, options=bad, x0=[0, 1], maxfev=300, checkpoint=path)
    assert not list(path.parent.iterdir())


def test_copying_a_live_file_keeps_its_lock(path):
    def copy_and_intrude(so_far):
        shutil.copy(path, path.with_name("copy.db"))
        other = subprocess.run([sys.executable, "-c", SCRIPT, path], cwd=ROOT, capture_output=True)
        assert b"in use" in other.stderr
        return True

    assert minimize("nested", rng=None, checkpoint=path, callback=copy_and_intrude).nit == 1


def test_a_path_is_never_read_as_a_uri(tmp_path, monkeypatch):
    """SQLite refuses the URI of a Windows network path."""
    connect = sqlite3.connect

    def plainly(name, **settings):
        assert "uri" not in settings and not str(name).startswith("file:")
        return connect(name, **settings)

    monkeypatch.setattr(sqlite3, "connect", plainly)
    monkeypatch.chdir(tmp_path)
    for maxfev in (60, 70):
        assert minimize("crs", maxfev=maxfev, checkpoint="file:a?b#c%20 é").nfev == maxfev


@pytest.mark.parametrize("method", ["covering", "rpcrs", "nested", "auto"])
def test_repeating_a_finished_call_on_threads_ends(method, tmp_path):
    with ThreadPoolExecutor(4) as threads:
        for attempt in range(3):
            call = {"workers": threads, "maxfev": 200, "checkpoint": tmp_path / str(attempt)}
            first = minimize(method, rippled, **call)
            again = minimize(method, spy := Spy(rippled), **call)
            assert again.fun <= first.fun and first.nfev <= again.nfev <= 200
            assert len(spy.kept) <= again.nfev - first.nfev + WITNESSES


@pytest.mark.parametrize(("before", "after"), [(1, 6), (6, 1), (4, 9)])
@pytest.mark.parametrize("method", METHODS)
def test_other_workers_make_use_of_what_is_stored(method, before, after, path):
    first = minimize(method, rippled, workers=Simulated(before), maxfev=230, checkpoint=path)
    spy = Spy(rippled)
    second = minimize(method, spy, workers=Simulated(after), maxfev=330, checkpoint=path)
    assert second.fun <= first.fun and first.nfev <= second.nfev <= 330
    assert len(spy.kept) <= second.nfev - first.nfev + WITNESSES


@pytest.mark.parametrize("method", ["auto", "crs", "mlsl"])
def test_a_computer_that_rounds_otherwise_may_resume(method, path):
    def elsewhere(x):
        return np.nextafter(rippled(x), 9)

    first = minimize(method, rippled, maxfev=230, checkpoint=path)
    second = minimize(method, spy := Spy(elsewhere), maxfev=300, checkpoint=path)
    assert second.fun == elsewhere(second.x)
    assert len(spy.kept) <= second.nfev - first.nfev + WITNESSES


def test_a_traced_run_gains_at_each_resume_within_its_time(path, monkeypatch):
    """On a clock that moves only at the callback, so the work of a resume can be counted."""
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def tick(so_far):
        now[0] += 0.125

    call = {"form": "compiled", "maxtime": 1, "maxfev": 10**9, "callback": tick, "checkpoint": path}
    results = [minimize("auto", rippled, **call) for _ in range(3)]
    assert all(result.status == 2 and result.nit <= 9 for result in results)
    assert results[0].nfev < results[1].nfev < results[2].nfev


def test_restarts_after_exceptions_pay_for_nothing_twice(path):
    chance, made = np.random.default_rng(0), []

    def flaky(x):
        if chance.random() < 0.01:
            raise OSError
        made.append(x)
        return rippled(x)

    with ThreadPoolExecutor(4) as threads:
        for restarts in range(100):  # noqa: B007
            try:
                result = minimize("covering", flaky, workers=threads, maxfev=800, checkpoint=path)
                break
            except OSError:
                continue
    assert restarts and result.nfev >= 790
    assert len(made) <= result.nfev + restarts * (WITNESSES + 4)


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: file.stem)
def test_the_first_release_s_files_open_whole(file, path):
    """Each is of `rippled`, stopped by maxfev. Never write them again."""
    method = file.stem.removesuffix("-workers").removesuffix("-traced")
    call = {"options": {"maxiter": 5}} if method == "price-old" else {}
    call |= {"maxfev": 300, "checkpoint": shutil.copy(file, path)}
    points, values = Checkpoint(path).evaluations()
    if file.stem.endswith("traced"):
        result = minimize(method, rippled, form="compiled", **call)
        assert summary(result) == summary(minimize(method, rippled, form="compiled", maxfev=300))
        return
    assert len(values) == (120 if file.stem.endswith("workers") else 260)
    result = minimize(method, spy := Spy(rippled), **call)
    assert result.fun <= values.min() + 1e-15 and len(values) <= result.nfev
    assert len(spy.kept) <= result.nfev - len(values) + WITNESSES
    assert np.array_equal(Checkpoint(path).evaluations()[0][: len(values)], points)


def test_bad_checkpoints():
    with pytest.raises(TypeError, match="must be a path"):
        dapsim.minimize(bowl, [(0, 1)] * 2, checkpoint=3)
    with pytest.raises(TypeError, match="trust"):
        Checkpoint("run.db", trust="yes")
