"""What stands between a new computer with a GPU and its first good run."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from cupy_backends.cuda.api.runtime import CUDARuntimeError

import dapsim
from dapsim import dap
from dapsim_kernels import BackendUnavailable, backends, start_points

ROOT = Path(__file__).parents[2]
NO_DEVICE, BUSY = 100, 46  # CUDA's codes


@pytest.mark.parametrize(
    ("driver", "status", "cause"),
    [
        (0, backends.INSUFFICIENT_DRIVER, "no CUDA device: it needs an NVIDIA GPU"),
        (12040, backends.INSUFFICIENT_DRIVER, "for CUDA 12, is too old.*extra cuda12$"),
        (11080, backends.INSUFFICIENT_DRIVER, "for CUDA 11, is too old.*update it$"),
        (13000, NO_DEVICE, "no CUDA device that it can use: cudaErrorNoDevice"),
        (13000, BUSY, "cudaErrorDevicesUnavailable"),
    ],
)
def test_the_reason_for_no_device_is_given(stand_in, monkeypatch, driver, status, cause):
    def fail():
        raise CUDARuntimeError(status)

    cuda = stand_in.cupy.cuda
    monkeypatch.setattr(cuda, "is_available", lambda: False)
    monkeypatch.setattr(cuda.runtime, "driverGetVersion", lambda: driver)
    monkeypatch.setattr(cuda.runtime, "getDeviceCount", fail)
    with pytest.raises(BackendUnavailable, match=cause):
        dap.Machine(backend="cupy")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("raise ImportError('a\\nbanner') from ImportError('no libcudart')", "load: no libcudart$"),
        ("import a_part_of_cupy", "does not load: No module named 'a_part_of_cupy'"),
        ("raise ValueError('dtype size\\nchanged')", "does not load: dtype size changed"),
        (None, "^CuPy is not installed.*cuda12"),
    ],
)
def test_a_broken_cupy_is_not_called_missing(monkeypatch, tmp_path, text, cause):
    monkeypatch.setitem(sys.modules, "cupy", None)
    if text:
        (tmp_path / "cupy.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        del sys.modules["cupy"]
    with pytest.raises(BackendUnavailable, match=cause):
        dap.Machine(backend="cupy")


@pytest.mark.parametrize(
    ("banner", "capabilities", "extra"),
    [
        ("Driver Version: 550.54  CUDA Version: 12.4", "8.6", "cuda12"),
        ("Driver Version: 580.65  CUDA Version: 13.0", "7.5", "cuda13"),
        ("Driver Version: 580.65  CUDA Version: 13.0", "9.0\n7.0", "cuda12"),
        ("Driver Version: 470.82  CUDA Version: 11.4", "", "no-gpu"),
        ("NVIDIA-SMI has failed", "", "no-gpu"),
    ],
)
def test_make_installs_the_cupy_that_fits(tmp_path, banner, capabilities, extra):
    program = tmp_path / "nvidia-smi"
    program.write_text(f'#!/bin/sh\n[ "$1" ] && echo "{capabilities}" || echo "{banner}"\n')
    program.chmod(0o755)
    commands = subprocess.check_output(
        ["make", "--dry-run", "--always-make", "test", f"PYTHON={sys.executable}"],
        cwd=ROOT,
        env=os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "MAKEFLAGS": ""},
        text=True,
    )
    installed = [line.split()[-1] for line in commands.splitlines() if "pip install" in line]
    assert installed == ['".[dev]"', f'".[{extra}]"']


def test_only_three_extras_bring_a_cupy():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    with_cupy = {"cuda12", "cuda13", "no-gpu"}
    for name, needs in extras.items():
        assert sum("cupy" in need for need in needs) == (name in with_cupy)
        assert not any(other in need for need in needs if "dapsim" in need for other in with_cupy)


@pytest.mark.parametrize("method", ["price-new", "price-mesh", "covering", "mlsl"])
def test_nothing_kept_for_one_device_reaches_another(stand_in, monkeypatch, method):
    camel, results = dapsim.problems.get("camel"), []
    for device in (stand_in, stand_in.another()):
        monkeypatch.setitem(sys.modules, "cupy", device.cupy)
        options = {"machine": dap.Machine((4, 4), backend="cupy"), "maxiter": 2}
        options = options if method.startswith("price") else {}
        result = dapsim.minimize(camel, method=method, rng=0, backend="cupy", options=options)
        results.append((result.fun, result.nfev))
        assert device.transfers["launches"]
    assert results[0] == results[1]


def test_a_launch_refuses_the_arrays_of_another_device(stand_in, monkeypatch):
    m = dap.Machine((4, 4), backend="cupy")
    a, x, double = m.mat(1.0), stand_in.cupy.zeros((4, 2)), dap.fuse(lambda a: a + a)
    monkeypatch.setattr(stand_in.cupy.cuda.runtime, "getDevice", lambda: 1)
    for launch in (lambda: double(a), lambda: start_points(x, x[:, 0], 1.0)):
        with pytest.raises(ValueError, match=r"is on GPU \d+, but the current one is 1"):
            launch()
    assert not stand_in.transfers["launches"]


@pytest.mark.parametrize(
    ("method", "options"), [("price-new", {}), ("price-mesh", {}), ("mlsl", {"samples": 4096})]
)
def test_the_memory_guard_looks_at_the_device(stand_in, monkeypatch, method, options):
    monkeypatch.setattr(stand_in, "MEMORY", 2**18)
    with pytest.raises(ValueError, match="half of the GPU's memory"):
        dapsim.minimize(np.sum, [(0, 1)] * 3, method=method, backend="cupy", options=options)


def test_the_pool_of_boxes_keeps_within_the_device(stand_in, monkeypatch):
    monkeypatch.setattr(stand_in, "MEMORY", 2**14)
    camel, options = dapsim.problems.get("camel"), {"lipschitz": 135}
    result = dapsim.minimize(camel, method="covering", backend="cupy", options=options)
    assert "memory cap, 8,192 bytes" in result.message
