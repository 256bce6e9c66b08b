"""What a timing was measured on."""

from __future__ import annotations

import contextlib
import os
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from dapsim_kernels import backends, threads


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def hardware() -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("numpy", "numba", "scipy")}
    gpu = None
    if not backends.missing("cupy"):
        cupy = backends.library("cupy")
        gpu = cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())["name"].decode()
        versions["cupy"] = cupy.__version__
    return {
        "cpu": _processor(),
        "cores": os.cpu_count(),
        "threads": threads.count(),
        "gpu": gpu,
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version(), **versions},
        "backends": {name: backends.missing(name) or "available" for name in backends.NAMES},
    }


def describe_hardware() -> str:
    facts = hardware()
    versions = ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    return f"{facts['cpu']}, {facts['cores']} cores, {facts['gpu'] or 'no GPU'}; {versions}"
