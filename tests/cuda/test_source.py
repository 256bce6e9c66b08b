"""The CUDA source itself: under NVRTC, and under the sanitizers."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from cupy_backends.cuda.libs import nvrtc

import dapsim
from dapsim import dap
from dapsim_kernels import backends, cuda
from dapsim_kernels.planes import cuda_source
from dapsim_kernels.planes.schedule import Wanted, schedule
from tests.kernels.programs import every_operation

ARCHITECTURES = pytest.mark.parametrize("architecture", ["sm_75", "sm_90"])


def compile_log(source, architecture):
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(
            program, [*backends.NVRTC_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"]
        )
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    assert nvrtc.getCUBIN(program)
    return nvrtc.getProgramLog(program)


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


@pytest.mark.parametrize("real", [32, 64])
def test_the_methods_generated_kernels_compile(stand_in, real):
    stand_in.sources.clear()
    problem = dapsim.problems.get("camel")
    options = {"machine": dap.Machine((2, 2), None, real, "cupy"), "maxiter": 1}
    dapsim.minimize(problem, method="price-new", options=options)
    assert len(stand_in.sources) >= 3
    for source in stand_in.sources:
        for architecture in ("sm_75", "sm_90"):
            assert "registers" in compile_log(source, architecture)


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
    assert "kernel.so" in report
