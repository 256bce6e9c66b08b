"""A plan on a GPU, by the kernels of `cuda_source.py`.

Scalars stay on the device, and so does the decision to stop: many steps are queued at once, and
those after the last do nothing.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from .. import backends, cuda
from ..backends import Array
from ..uniform import PERIOD, Stream
from . import cuda_source
from .plan import DIRECTORY, DONE, Plan


@functools.lru_cache(maxsize=1024)
def kernel_of(source: str) -> cuda.Kernel:
    return cuda.Kernel(source, "run_pass")


class Program:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._launches = cuda_source.launches(plan)
        self._operands = cuda_source.operands(plan)
        self._randoms_in_a_step = cuda_source.random_offsets(plan)[-1]

    def run(
        self,
        arrays: Sequence[Array],
        frame: np.ndarray,
        tallies: Array,
        generator: Stream | None,
        draws: np.ndarray,
        times: int,
    ) -> None:
        plan = self._plan
        device = backends.current_device()
        for array in (*arrays, tallies):
            cuda.require_array("a plane", array, array.dtype, device)
        frame[list(plan.draws)] = draws[: len(plan.draws)]
        on_host = np.concatenate([frame, [0.0], draws, np.zeros(len(plan.draws))])
        cells = backends.library("cupy").asarray(on_host.view(np.uint64))
        tables = self._tables(arrays, cells, tallies)
        start = generator.place if generator else 0
        for step in range(times):
            place = (start + step * self._randoms_in_a_step) % PERIOD
            for source, threads in self._launches:
                kernel_of(source)(threads, tables[step % 2], cells, step, place)
        may_end_early = plan.can_fail or plan.can_stop
        if plan.answers or may_end_early:  # or else there is no need to wait
            frame[:] = cells[: plan.cells].get().view(np.float64)
        if not may_end_early:
            frame[DONE] = times
        if generator:
            generator.advance(int(frame[DONE]) * self._randoms_in_a_step)

    def _tables(self, arrays: Sequence[Array], cells: Array, tallies: Array) -> list[Array]:
        """For the even steps and for the odd, in which each spare array has changed places."""
        even = [backends.address_of(array) for array in arrays]
        odd = even.copy()
        for array, spare in self._plan.swaps:
            odd[array] = even[spare]
            odd[spare] = even[array]
        first_cell = backends.address_of(cells)

        def table(addresses: list[int]) -> list[int]:
            entries = []
            for place in self._operands:
                if place.is_cell:
                    entries.append(first_cell + cells.itemsize * place.position)
                else:
                    entries.append(0 if place == DIRECTORY else addresses[place.position])
            return [*entries, backends.address_of(tallies)]

        tables = backends.library("cupy").asarray(np.array([table(even), table(odd)], np.int64))
        return [tables[0], tables[1]]
