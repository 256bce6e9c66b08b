"""Compiles CUDA source with g++ and shim.h, and launches it on the CPU."""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import threading
from pathlib import Path

HERE = Path(__file__).parent
SANITIZER = os.environ.get("SHIM_SANITIZER")
FLAGS = ["-std=c++17", "-ffp-contract=off", "-fPIC", "-pthread"]
FLAGS += [f"-fsanitize={SANITIZER}", "-g", "-O1"] if SANITIZER else []

_one_launch_at_a_time = threading.Lock()


def _digest(*texts):
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:24]


@functools.cache
def _folder():
    """The processes of a test run, and later runs, share what has been compiled."""
    texts = [(HERE / name).read_text() for name in ("shim.h", "shim.cpp")]
    version = subprocess.check_output(["g++", "--version"], env=_environment())
    folder = HERE.parents[1] / ".shim_cache" / _digest(FLAGS, version, texts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _environment():
    return {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}


def _compiled(name, *arguments, text=""):
    target = _folder() / name
    if not target.exists():
        unfinished = target.with_name(f"{os.getpid()}-{name}")
        command = ["g++", *FLAGS, *arguments, "-o", unfinished]
        subprocess.run(command, input=text.encode(), check=True, env=_environment())
        unfinished.replace(target)
    return target


@functools.cache
def _runtime():
    path = _compiled("shim.so", "-shared", "-O1", HERE / "shim.cpp")
    library = ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
    library.launch.restype = ctypes.c_bool
    return library


@functools.cache
def build(source):
    entries = "".join(
        f'extern "C" void enter_{name}(void** arguments) {{ call({name}, arguments); }}\n'
        for name in re.findall(r"__global__ void (\w+)", source)
    )
    # To read the header is most of the work for a small kernel, so it is compiled once.
    header = _compiled("shim.h.gch", "-x", "c++-header", HERE / "shim.h").with_suffix("")
    arguments = "-shared", "-include", header, "-x", "c++", "-"
    path = _compiled(f"{_digest(source)}-kernel.so", *arguments, text=source + entries)
    return ctypes.CDLL(str(path))


@functools.cache
def _flushes(source):
    """CuPy compiles with -ftz=true, which is for 32-bit reals. A CPU's switch is for all reals, so
    it is used for the kernels that have 32-bit ones."""
    return "#define real float" in source or "const float v" in source


def launch(source, name, blocks, width, cells):
    """`cells` hold the arguments' bytes, each in a NumPy array."""
    addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
    with _one_launch_at_a_time:
        runtime = _runtime()
        entry = getattr(build(source), f"enter_{name}")
        if not runtime.launch(entry, blocks, width, addresses, _flushes(source)):
            raise RuntimeError(f"{name}: only some threads of a block came to a barrier")
