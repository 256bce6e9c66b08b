"""The objective as a DAP sees it: a plane of points in the unit cube gives a plane of values."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dapsim_kernels import backends

from .. import dap
from ..graph.function import Graph
from .driver import Cloud, Run
from .minimizers import LOWEST, lowest
from .options import option

FUNCTION = "function"  # its section in the profile
COARSEST_STEP = 1e-5  # of the box; past it, a machine's reals are too coarse for a traced function

_fused = functools.cache(dap.fuse)


def machine_option() -> Any:
    return option(None, "a dapsim.dap.Machine", lambda value: isinstance(value, dap.Machine))


class Points(NamedTuple):
    """One point in each processor."""

    x: Sequence[dap.Matrix]
    f: dap.Matrix


@dataclass(frozen=True)
class DapReport:
    """What a run cost on the DAP, by reconstructed timings."""

    seconds: float
    evaluations: int  # of whole planes
    peak_bits: int
    includes_function: bool  # false if the function ran on the host, off the clock
    profile: dap.Profile

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __repr__(self) -> str:
        note = "" if self.includes_function else ", leaving out the function, which was not traced"
        return (
            f"<{self.seconds:.4g} s of reconstructed DAP time{note}; {self.evaluations} plane "
            f"evaluations, {self.peak_bits} bits of store>"
        )


@functools.lru_cache(maxsize=64)  # one function is one object, so its fused steps are found again
@dataclass(frozen=True, eq=False)
class OnMachine:
    """A traced function."""

    graph: Graph
    lower: tuple[float, ...]
    width: tuple[float, ...]

    def __call__(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        m = x[0].machine
        with m.section(FUNCTION):
            scaled = (u if width == 1 else u * width for u, width in zip(x, self.width))
            (f,) = self.graph([u + low if low else u for u, low in zip(scaled, self.lower)])
            f = f if isinstance(f, dap.Matrix) else m.mat(float(f))
            return dap.merge(f, math.inf, f == f if wanted is None else wanted & (f == f))


def _sample(f: Callable[..., dap.Matrix], *args: Any) -> dap.Matrix:
    return f(*args)


class Planes:
    """Runs a method's steps on a machine: fused with the function, if that was traced."""

    def __init__(self, run: Run, machine: dap.Machine) -> None:
        self._run, self.machine, self.n = run, machine, run.box.n
        self.evaluations = 0
        self.population: Sequence[Points] = ()  # where the result's minimizers are looked for
        self._lowest: Cloud = np.empty((run.box.n, 0)), np.empty(0)  # of those seen on the host
        box, graph = run.box, run.objective.graph
        form = np.finfo(f"float{machine.real}")
        largest = np.maximum(abs(box.lower), abs(box.upper))
        fits = (largest * float(form.eps) < COARSEST_STEP * box.width) & (largest < float(form.max))
        fits &= box.width > float(form.tiny) / COARSEST_STEP
        self._traced = None
        if graph and fits.all() and not graph.has_data:
            self._traced = OnMachine(graph, tuple(box.lower.tolist()), tuple(box.width.tolist()))

    def fused(self, step: Callable[..., Any]) -> Any:
        """Beside a function on the host, compiling a step would cost more time than it saved."""
        return _fused(step) if self._traced else step

    def step(self, step: Callable[..., Any], *args: Any) -> Any:
        """Call `step(f, *args)`, which evaluates one plane by `f(x, wanted)`.

        The value is +inf where the function is NaN, and where the point is not wanted.
        """
        run = self._run
        if self._traced is None:
            return step(self._on_host, *args)
        if run.room < self.machine.processors:
            raise run.out_of_budget()
        result = step(self._watched, *args) if run.is_watched else _fused(step)(self._traced, *args)
        run.spend(self.machine.processors)
        self.evaluations += 1
        return result

    def evaluate(self, x: Sequence[dap.Matrix]) -> dap.Matrix:
        return self.step(_sample, x)

    def note(self, unit: Sequence[float]) -> None:
        """Tell the driver of a new best point. It has seen those evaluated on the host."""
        if self._traced:
            x = self._run.box.at(np.array(unit))
            self._run.note(x, self._run.objective.value(x))

    def _watched(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        """Simulated workers must see each point, to charge for it."""
        run = self._run
        points = run.box.clip(run.box.at(np.array([np.asarray(u).ravel() for u in x], float)))
        run.show(points)
        return _fused(_sample)(self._traced, x, wanted)

    def _on_host(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        run, m = self._run, self.machine
        chosen = np.ones(m.shape, bool) if wanted is None else np.asarray(wanted)
        points = run.box.at(np.array([np.asarray(u)[chosen] for u in x], float))
        self.evaluations += 1
        plane = np.full(m.shape, math.inf)
        plane[chosen] = values = run.values(points)
        points, values = np.hstack([self._lowest[0], points]), np.append(self._lowest[1], values)
        kept = lowest(values)
        self._lowest = points[:, kept], values[kept]
        with m.section(FUNCTION):
            return m.matrix(plane)

    def _lowest_on_machine(self) -> Cloud:
        """The population's lowest points, with their values computed again in 64 bits."""
        run, xp = self._run, backends.library(self.machine.backend)
        values = xp.stack([points.f._data.ravel() for points in self.population])
        best = values.min(axis=0)
        processors = xp.arange(best.size)
        if best.size > LOWEST:
            processors = xp.argpartition(best, LOWEST)[:LOWEST]
        processors = processors[best[processors] < math.inf]
        planes = values[:, processors].argmin(axis=0)
        unit = xp.empty((len(processors), self.n), values.dtype)
        for k, points in enumerate(self.population):
            here = xp.flatnonzero(planes == k)
            at = processors[here]
            unit[here] = xp.stack([u._data.take(at) for u in points.x], axis=1)
        x = run.box.at(backends.to_host(unit).T.astype(float))
        exact = np.fmin(run.objective.rows(x)[0], math.inf)
        if exact.size:
            run.note(x[:, exact.argmin()].copy(), float(exact.min()))
        return x, exact

    def leave(self) -> None:
        """Free the store, and keep the population's lowest points for the result."""
        run, sample = self._run, len(self.population) * self.machine.processors
        if self.population:
            cloud = self._lowest_on_machine() if self._traced else self._lowest
            run.minimizers = lambda: run.leaders_of(cloud, sample)
            self.population = ()


@contextlib.contextmanager
def on_machine(run: Run, machine: dap.Machine | None, **defaults: Any) -> Iterator[Planes]:
    """The user's machine, or a new one; and afterwards its report in the run's result."""
    if machine is None:
        machine = dap.Machine(backend=run.backend, rng=run.rng, **defaults)
    elif run.backend not in ("auto", machine.backend):
        raise ValueError(
            f"backend is {run.backend!r}, but the machine given is on {machine.backend}"
        )
    elif run.seeded:
        machine._seed(run.rng)
    planes, began = Planes(run, machine), machine._clock.nanoseconds
    try:
        yield planes
    except dap.StoreFull as error:
        raise dap.StoreFull(
            f"{error}: pass options={{'machine': dapsim.dap.Machine(store_bits=None)}}"
        ) from None
    finally:
        planes.leave()
        seconds = (machine._clock.nanoseconds - began) / 1e9
        included = planes._traced is not None
        report = DapReport(
            seconds, planes.evaluations, machine.peak_bits, included, machine.profile
        )
        run.extras["dap"] = report
        if not included:
            run.remarks.append("The DAP time leaves out the function, which was not traced onto it")
