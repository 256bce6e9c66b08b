import functools
import os
import signal
import sys

import hypothesis
import pytest

from dapsim_kernels import backends, choice

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that tests start
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

ON_GPU = ["stand-in", pytest.param("device", marks=pytest.mark.gpu)]


GPU_WORK = choice.GPU_WORK


def pytest_addoption(parser):
    parser.addoption(
        "--require-gpu", action="store_true", help="fail if the device tests find no real GPU"
    )


@functools.cache
def _why_no_gpu():
    """Asked of the real CuPy, before a stand-in takes its place."""
    return backends.missing("cupy")


def pytest_configure(config):
    if config.getoption("--require-gpu") and _why_no_gpu():
        raise pytest.UsageError(_why_no_gpu())
    # A GPU has its own random numbers, so "auto" takes one only in the tests that are about that.
    choice.GPU_WORK = sys.maxsize


def pytest_report_header():
    return f"device: a second stand-in. {_why_no_gpu()}" if _why_no_gpu() else "device: a real GPU"


@functools.cache
def _stand_in(name):
    from tests.cuda import stand_in

    return stand_in if name == "stand-in" else stand_in.another()


def _use(name, monkeypatch):
    """With no GPU, the device is a second stand-in. Nothing of the first may reach it."""
    if name not in ("stand-in", "device"):
        return name
    if _why_no_gpu() or name == "stand-in":
        _stand_in(name).transfers.clear()
        monkeypatch.setitem(sys.modules, "cupy", _stand_in(name).cupy)
    monkeypatch.setattr(choice, "GPU_WORK", GPU_WORK)
    return "cupy"


@pytest.fixture(params=["numba", *ON_GPU])
def compiled(request, monkeypatch):
    """Each back end that must agree with NumPy."""
    return _use(request.param, monkeypatch)


@pytest.fixture(params=ON_GPU)
def gpu(request, monkeypatch):
    return _use(request.param, monkeypatch)


@pytest.fixture
def stand_in(monkeypatch):
    _use("stand-in", monkeypatch)
    return _stand_in("stand-in")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """No test may be skipped: one that needs a GPU has a stand-in."""
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report
