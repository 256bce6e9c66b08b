"""Prints the extra of dapsim whose CuPy fits this computer's GPU, or nothing if it has none.

It needs only Python itself, so that it can run before anything is installed.
"""

from __future__ import annotations

import re
import subprocess

OLDEST_CUDA = 12
OLDEST_GPU_OF_CUDA_13 = 7.5  # compute capability. A V100 needs CUDA 12, whatever its driver
PATIENCE = 60  # seconds


def extra_for(cuda: int, capability: float = OLDEST_GPU_OF_CUDA_13) -> str | None:
    """For a driver that runs this major version of CUDA. None if it is too old for any CuPy."""
    if cuda < OLDEST_CUDA:
        return None
    return "cuda13" if cuda >= 13 and capability >= OLDEST_GPU_OF_CUDA_13 else "cuda12"


def _ask_the_driver(*options: str) -> str:
    try:
        command = ["nvidia-smi", *options]
        return subprocess.check_output(command, text=True, timeout=PATIENCE)
    except (OSError, subprocess.SubprocessError):
        return ""


def fitting_extra() -> str | None:
    version = re.search(r"CUDA[\w ]* Version *: *(\d+)", _ask_the_driver())
    if version is None:
        return None
    listed = _ask_the_driver("--query-gpu=compute_cap", "--format=csv,noheader")
    capabilities = map(float, re.findall(r"^\d+\.\d+$", listed, re.MULTILINE))
    return extra_for(int(version[1]), min(capabilities, default=OLDEST_GPU_OF_CUDA_13))


if __name__ == "__main__":
    print(fitting_extra() or "")
