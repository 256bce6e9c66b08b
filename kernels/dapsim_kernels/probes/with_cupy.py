"""The probes on a GPU. They are queued, and the caller must wait for them."""

from __future__ import annotations

from .. import backends, cuda
from ..fused.with_cupy import C_TYPES
from . import CHAINS, Probe

THREADS = 1 << 20  # several for each that the largest GPU holds at once
LARGE = 1 << 27  # bytes, which take far longer to move than a launch does


def _update(size: int) -> Probe:
    cupy = backends.library("cupy")
    words = cupy.ones(size // 8, "int64")

    def run(rounds: int) -> None:
        for _ in range(rounds):
            cupy.add(words, 1, out=words)

    return Probe(run, 2 * words.nbytes)


def memory(size: int) -> list[Probe]:
    """A small array may stay in the cache. A large one is not held back by its launches."""
    return [_update(size), _update(LARGE)]


def arithmetic(dtype: str) -> Probe:
    source = f"#define CHAINS {CHAINS}\n{cuda.source_of('probes', C_TYPES[dtype])}"
    chains = cuda.Kernel(source, "chains")
    numbers = backends.library("cupy").ones(THREADS, dtype)
    return Probe(lambda rounds: chains(THREADS, numbers, rounds), 2 * CHAINS * THREADS)
