"""Compiles CUDA source with g++ and shim.h, and launches it on the CPU."""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

SANITIZER = os.environ.get("SHIM_SANITIZER")


@functools.cache
def build(source):
    entries = "".join(
        f'extern "C" void launch_{name}(unsigned b, unsigned w, unsigned t, void** a) '
        f"{{ launch({name}, b, w, t, a); }}\n"
        for name in re.findall(r"__global__ void (\w+)", source)
    )
    flags = ["-std=c++17", "-ffp-contract=off", "-shared", "-fPIC", "-pthread"]
    flags += [f"-fsanitize={SANITIZER}", "-g", "-O1"] if SANITIZER else []
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        header = Path(__file__).with_name("shim.h")
        command = ["g++", *flags, "-include", header, "-x", "c++", "-", "-o", library]
        clean = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        subprocess.run(command, input=(source + entries).encode(), check=True, env=clean)
        return ctypes.CDLL(str(library))


def launch(source, name, blocks, width, cells):
    """`cells` hold the arguments' bytes, each in a NumPy array."""
    addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
    team = width if SANITIZER or "__syncthreads" in source else 2
    getattr(build(source), f"launch_{name}")(blocks, width, team, addresses)
