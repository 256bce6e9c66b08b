import os
import sys

import hypothesis
import pytest

from dapsim_kernels import backends, cuda
from dapsim_kernels.planes import with_cupy

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that tests start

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


def _forget_kernels():
    for cached in (cuda.kernel, with_cupy.kernel_of, backends.gpu_is_sound):
        cached.cache_clear()


def _use(name, monkeypatch):
    if name == "device" and (reason := backends.missing("cupy")):
        pytest.skip(reason)
    if name != "stand-in":
        yield "cupy" if name == "device" else name
        return
    from tests.cuda import stand_in

    monkeypatch.setitem(sys.modules, "cupy", stand_in.cupy)
    stand_in.transfers.clear()
    _forget_kernels()
    yield "cupy"
    _forget_kernels()


@pytest.fixture(params=["numba", *ON_GPU])
def compiled(request, monkeypatch):
    """Each back end that must agree with NumPy."""
    yield from _use(request.param, monkeypatch)


@pytest.fixture(params=ON_GPU)
def gpu(request, monkeypatch):
    yield from _use(request.param, monkeypatch)


@pytest.fixture
def stand_in(monkeypatch):
    from tests.cuda import stand_in

    for _ in _use("stand-in", monkeypatch):
        yield stand_in


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Only a test that needs a real GPU may be skipped."""
    report = yield
    if report.skipped and not item.get_closest_marker("gpu"):
        report.outcome, report.longrepr = "failed", f"skipped, but needs no GPU: {report.longrepr}"
    return report
