"""The CUDA source itself: under NVRTC, and under the sanitizers."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cupy_backends.cuda.libs import nvrtc

import dapsim
from dapsim import dap
from dapsim.dap.fuse import fuse_trusted
from dapsim.graph.tracing import trace
from dapsim.run.planes import OverData
from dapsim_kernels import backends, cuda
from dapsim_kernels.planes import cuda_source
from dapsim_kernels.planes.schedule import Wanted, schedule
from dapsim_kernels.probes import CHAINS
from tests.kernels.programs import every_operation

from . import shim
from .test_fed import fit

ARCHITECTURES = pytest.mark.parametrize("architecture", ["sm_75", "sm_90"])


CUPYS_OPTIONS = ["-ftz=true"]  # it adds this to ours


@functools.cache
def compiled(source, architecture):
    """The assembler's log, and the PTX."""
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    options = [*backends.NVRTC_OPTIONS, *CUPYS_OPTIONS, f"-arch={architecture}"]
    try:
        nvrtc.compileProgram(program, [*options, "--ptxas-options=-v"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    assert nvrtc.getCUBIN(program)
    return nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()


def compile_log(source, architecture):
    return compiled(source, architecture)[0]


def fp64_instructions(source):
    """Those of the compiled code that compute with 64-bit reals. To move one is not to compute."""
    names = re.findall(r"[\w.]+\.f64[\w.]*", compiled(source, "sm_75")[1])
    return [name for name in names if not name.startswith(("ld.", "st.", "mov.", "."))]


@ARCHITECTURES
@pytest.mark.parametrize("real", ["float", "double"])
@pytest.mark.parametrize("kernel", ["spiral", "screen"])
def test_written_kernels_compile_with_no_spills(kernel, real, architecture):
    source = cuda.source_of(kernel, real)
    spills = re.findall(r"(\d+) bytes spill", compile_log(source, architecture))
    assert spills == ["0"] * 2 * source.count("__global__")


@ARCHITECTURES
@pytest.mark.parametrize("dtype", ["float32", "float64", "int32", "int8", "bool"])
def test_every_operation_compiles(dtype, architecture):
    graph, nodes = every_operation(dtype, (3, 5))
    (only,) = cuda_source.launches(schedule(graph, Wanted(nodes), 2, 0).plan)
    assert "registers" in compile_log(only.source, architecture)


def test_the_32_bit_spiral_has_no_fp64():
    assert not fp64_instructions(cuda.source_of("spiral", "float"))
    assert fp64_instructions(cuda.source_of("spiral", "double"))


def test_32_bit_operations_have_no_fp64():
    """But for NVIDIA's own sin, cos and tan, which use it to reduce a large argument."""
    graph, nodes = every_operation("float32", (3, 5))
    nodes = [k for k in nodes if graph.nodes[k].op not in ("sin", "cos", "tan")]
    nodes = [k for k in nodes if graph.nodes[k].dtype != "float64"]
    (only,) = cuda_source.launches(schedule(graph, Wanted(nodes), 2, 0).plan)
    assert not fp64_instructions(only.source)


@pytest.mark.parametrize("real", [32, 64])
@pytest.mark.parametrize("method", ["price-new", "price-mesh"])
def test_the_methods_generated_kernels_compile(stand_in, monkeypatch, method, real):
    """On a 32-bit machine only the host's own numbers are 64-bit, and one block takes those."""
    blocks = {}
    launch = shim.launch

    def watched(source, name, count, *rest):
        blocks[source] = count
        launch(source, name, count, *rest)

    monkeypatch.setattr(shim, "launch", watched)
    options = {"machine": dap.Machine((17, 16), None, real, "cupy"), "maxiter": 1}
    dapsim.minimize(dapsim.problems.get("camel"), method=method, options=options)
    monkeypatch.undo()  # NVRTC is loaded on first use, through the real CuPy
    assert all("registers" in compile_log(source, "sm_75") for source in blocks)
    over_the_grid = [source for source, count in blocks.items() if count > 1]
    with_fp64 = [source for source in over_the_grid if fp64_instructions(source)]
    assert len(over_the_grid) >= 4 and bool(with_fp64) == (real == 64)


def test_loops_over_data_compile(stand_in, monkeypatch):
    """In a kernel of their own, and inside a pass."""
    sources, graph = set(), trace(fit, 2)
    monkeypatch.setattr(shim, "launch", lambda source, *rest: sources.add(source))
    graph.evaluate(np.ones((2, 1)), "cupy")
    x = dap.Machine((2, 2), backend="cupy").mat(0.5)
    fuse_trusted(lambda f, x: f([x, x]))(OverData(graph, np.zeros(2), np.ones(2)), x)
    monkeypatch.undo()
    assert sum("long long row = first" in source for source in sources) == 2
    assert all("registers" in compile_log(source, "sm_75") for source in sources)


def under(sanitizer, *change):
    runtime = subprocess.check_output(
        ["g++", f"-print-file-name=lib{sanitizer[0]}san.so"], text=True
    ).strip()
    preload = f"LD_PRELOAD={runtime}"
    # ThreadSanitizer needs the addresses that randomization may take.
    command = [
        "setarch",
        "-R",
        "env",
        preload,
        sys.executable,
        "-m",
        "tests.cuda.sanitized",
        *change,
    ]
    settings = {
        "SHIM_SANITIZER": sanitizer,
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
    }
    return subprocess.run(
        command,
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.mark.parametrize("sanitizer", ["thread", "address"])
def test_kernels_are_clean_under_a_sanitizer(sanitizer):
    run = under(sanitizer)
    assert run.returncode == 0, run.stderr


def test_a_missing_barrier_is_caught():
    assert "ThreadSanitizer: data race" in under("thread", "__syncthreads();", "").stderr


def test_a_missing_bounds_check_is_caught():
    report = under("address", "if (i >= size) return;", "").stderr
    # Past the end of an array lies a guard or a freed block, as the heap happens to be laid out.
    assert re.search("AddressSanitizer: heap-(buffer-overflow|use-after-free)", report)
    assert "in bin_points" in report


def test_the_probe_of_arithmetic_is_not_compiled_away():
    source = f"#define CHAINS {CHAINS}\n{cuda.source_of('probes')}"
    assert sum(name.startswith("mul") for name in fp64_instructions(source)) >= CHAINS
