"""Compiles CUDA source with g++ and shim.h, and launches it on the CPU."""

import atexit
import ctypes
import functools
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

SANITIZER = os.environ.get("SHIM_SANITIZER")


FLAGS = ["-std=c++17", "-ffp-contract=off", "-fPIC", "-pthread"]
FLAGS += [f"-fsanitize={SANITIZER}", "-g", "-O1"] if SANITIZER else []


def gcc(*arguments, text=""):
    clean = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    subprocess.run(["g++", *FLAGS, *arguments], input=text.encode(), check=True, env=clean)


@functools.cache
def header():
    """Compiled once, since to read it is most of the work for a small kernel."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = shutil.copy(Path(__file__).with_name("shim.h"), folder)
    gcc("-x", "c++-header", copy, "-o", f"{copy}.gch")
    return copy


@functools.cache
def build(source):
    entries = "".join(
        f'extern "C" void launch_{name}(unsigned b, unsigned w, unsigned t, void** a) '
        f"{{ launch({name}, b, w, t, a); }}\n"
        for name in re.findall(r"__global__ void (\w+)", source)
    )
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        gcc("-shared", "-include", header(), "-x", "c++", "-", "-o", library, text=source + entries)
        return ctypes.CDLL(str(library))


def has_barrier(source, name):
    """Every pass has the helpers that fold a block, but few call them."""
    if name == "run_pass":
        return "fold_" in source.partition("__global__")[2]
    return "__syncthreads" in source


def launch(source, name, blocks, width, cells):
    """`cells` hold the arguments' bytes, each in a NumPy array."""
    addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
    team = width if SANITIZER or has_barrier(source, name) else 2
    getattr(build(source), f"launch_{name}")(blocks, width, team, addresses)
