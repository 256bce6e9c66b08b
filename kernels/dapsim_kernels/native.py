"""Generated code, from LLVM's IR straight to the processor.

It goes through llvmlite, which is Numba's own LLVM. Numba itself is not imported: it would take
longer to start than most programs take to compile.
"""

from __future__ import annotations

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir

from . import cache


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str


@functools.cache
def target() -> Target:
    """This processor, or the one that Numba's settings name."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if cpu.lower() == "generic" else _host_features()
    return Target(llvm.get_process_triple(), cpu, features)


def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask every kind of processor
        return ""


def register_bytes() -> int:
    """The width of the target's SIMD registers."""
    features = target().features.split(",")
    if "+avx512f" in features:
        return 64
    return 32 if "+avx" in features else 16


def _machine(level: int) -> llvm.TargetMachine:
    triple, cpu, features = target()
    is_x86 = triple.startswith("x86")  # where LLVM's loader needs static addresses
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=cpu, features=features, opt=level, reloc="static" if is_x86 else "default", jit=True
    )


def _translate(module: ir.Module, level: int, to_text: bool = False) -> Any:
    module.triple = target().triple
    # A context of its own, since the global one never gives its memory back.
    with llvm.create_context() as context, _machine(level) as machine:
        module.data_layout = str(machine.target_data)
        with llvm.parse_assembly(str(module), context) as parsed:
            parsed.verify()
            if level > 1:
                tuning = llvm.create_pipeline_tuning_options(speed_level=level)
                tuning.slp_vectorization = False
                passes = llvm.create_pass_builder(machine, tuning)
                passes.getModulePassManager().run(parsed, passes)
            return machine.emit_assembly(parsed) if to_text else machine.emit_object(parsed)


def assembly(module: ir.Module, level: int = 2) -> str:
    """The instructions that `library` would make, to read."""
    return str(_translate(module, level, to_text=True))


class Library:
    """Machine code in memory, which is freed with this object."""

    def __init__(self, code: bytes) -> None:
        empty = llvm.parse_assembly("")
        self._engine = llvm.create_mcjit_compiler(empty, _machine(0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        address = int(self._engine.get_function_address(name))
        if not address:
            raise KeyError(f"the library has no function named {name}")
        return address

    def function(self, name: str, restype: type | None, *argtypes: type) -> Callable[..., Any]:
        """It has the given `ctypes` types, releases the GIL, and keeps the library alive."""
        function: Any = ctypes.CFUNCTYPE(restype, *argtypes)(self.address(name))
        function.library = self
        return function


def library(key: object, build: Callable[[], ir.Module], level: int = 2) -> Library:
    """The code of the module that `build` gives, from the disk if it is there.

    The `repr` of `key` must tell that module from any other. At `level` 2 or 3, LLVM optimizes the
    IR. At 1 it only chooses instructions and registers, which is enough for straight-line vector
    code, and at 0 it does that hastily.
    """
    key = key, level, target(), llvm.llvm_version_info
    code = cache.load(key)
    if code is None:
        code = _translate(build(), level)
        cache.save(key, code)
    return Library(code)
