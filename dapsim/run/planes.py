"""The objective as a DAP sees it: a plane of points in the unit cube gives a plane of values."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dapsim_kernels import backends
from dapsim_kernels.fused.program import REAL
from dapsim_kernels.traced import loops

from .. import dap
from ..dap.fuse import TrustedLoop, fuse_trusted
from ..graph.function import Graph
from .driver import Cloud, Run
from .minimizers import LOWEST, lowest
from .options import option

FUNCTION = "function"  # its section in the profile
COARSEST_STEP = 1e-5  # of the box; past it, a machine's reals are too coarse for a traced function
FREE = ("plane", "scalar", "data", "store")  # steps of a graph that only name a number
OFF_THE_CLOCK = "The DAP time leaves out the function, which was not traced onto it"
MOST_UNHEARD = 2**20  # evaluations, between two looks at the time and at Ctrl-C

_fused = functools.cache(fuse_trusted)
_looped = functools.cache(TrustedLoop)


def machine_option() -> Any:
    return option(None, "a dapsim.dap.Machine", lambda value: isinstance(value, dap.Machine))


class Points(NamedTuple):
    """One point in each processor."""

    x: Sequence[dap.Matrix]
    f: dap.Matrix


T = TypeVar("T")
Function = Callable[..., dap.Matrix]  # of a plane of points, and perhaps of where it is wanted
Iteration = Callable[..., tuple[bool, Points]]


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
            (f,) = self.graph.expanded(
                [u + low if low else u for u, low in zip(scaled, self.lower)]
            )
            f = f if isinstance(f, dap.Matrix) else m.mat(float(f))
            return _where_wanted(f, wanted)


class OverData:
    """A traced function that sums over data. Its own kernel finds the values, in 64 bits.

    The DAP would broadcast each row of the data in turn. So the clock is charged for a loop's body
    times its rows, and the store holds only the values.
    """

    def __init__(self, graph: Graph, lower: np.ndarray, width: np.ndarray) -> None:
        self._graph = graph
        self._scales = list(zip(lower.tolist(), width.tolist()))
        expanded = graph.expanded
        counts = loops.counts(expanded.program, expanded.table)
        counts.update(scale=int(np.sum(width != 1)), add=int(np.sum(lower != 0)))
        self._counts = {op: count for op, count in counts.items() if count and op not in FREE}

    def __call__(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        m = x[0].machine
        core = m.core
        engine = m.core.engine
        points = []
        for u, (lower, width) in zip(x, self._scales):
            unit = engine.cast(engine.read(u), REAL, m.shape)
            scaled = engine.apply("multiply", unit, engine.scalar(width, REAL))
            points.append(engine.apply("add", scaled, engine.scalar(lower, REAL)))
        values = engine.cast(engine.evaluate(self._graph, points), core.real, m.shape)
        with m.section(FUNCTION):
            for op, count in self._counts.items():
                core.charge_many(op, count)
            core.charge("load", core.real, m.shape)
            return _where_wanted(dap.Matrix(m, core.real, m.shape, values), wanted)


def _where_wanted(f: dap.Matrix, wanted: dap.Matrix | None) -> dap.Matrix:
    return dap.merge(f, math.inf, f == f if wanted is None else wanted & (f == f))


def _sample(f: Function, *args: Any) -> dap.Matrix:
    return f(*args)


def _and_then(f: Function, step: Iteration, then: Callable[[Points], T], *args: Any) -> T:
    _, points = step(f, *args)
    return then(points)


class Planes:
    """Runs a method's steps on a machine: fused with the function, if that was traced."""

    def __init__(self, run: Run, machine: dap.Machine) -> None:
        self._run = run
        self.machine = machine
        self.n = run.box.n
        self.evaluations = 0
        self.population: Sequence[Points] = ()  # where the result's minimizers are looked for
        self._lowest: Cloud = np.empty((run.box.n, 0)), np.empty(0)  # of those seen on the host
        box = run.box
        graph = run.objective.graph
        form = np.finfo(f"float{machine.real}")
        largest = np.maximum(abs(box.lower), abs(box.upper))
        fits = (largest * float(form.eps) < COARSEST_STEP * box.width) & (largest < float(form.max))
        fits &= box.width > float(form.tiny) / COARSEST_STEP
        self._traced: OnMachine | OverData | None = None
        if graph and fits.all() and graph.has_data:
            self._traced = OverData(graph, box.lower, box.width)
        elif graph and fits.all():
            self._traced = OnMachine(graph, tuple(box.lower.tolist()), tuple(box.width.tolist()))

    @property
    def includes_function(self) -> bool:
        """Whether the function is on the machine's clock."""
        return self._traced is not None

    @property
    def _is_fusable(self) -> bool:
        """On the CPU, a loop over data is quicker in its own kernel, which vectorizes it."""
        is_looped = isinstance(self._traced, OverData)
        return self._traced is not None and (not is_looped or self.machine.backend == "cupy")

    def _with_function(self, step: Callable[..., T], *args: Any) -> T:
        return (self.fused(step) if self._is_fusable else step)(self._traced, *args)

    def fused(self, step: Callable[..., T]) -> Callable[..., T]:
        """Beside a function on the host, compiling a step would cost more time than it saved."""
        return _fused(step) if self._traced else step

    def _require_room(self) -> None:
        if self._run.room < self.machine.processors:
            raise self._run.out_of_budget()

    def _spend(self, planes: int) -> None:
        self._run.spend(planes * self.machine.processors)
        self.evaluations += planes

    def step(self, step: Callable[..., T], *args: Any, planes: int = 1) -> T:
        """Call `step(f, *args)`, which evaluates this many planes, each by `f(x, wanted)`.

        The value is +inf where the function is NaN, and where the point is not wanted.
        """
        run = self._run
        if self._traced is None:
            return step(self._on_host, *args)
        self._require_room()
        if run.is_watched or run.room < planes * self.machine.processors:
            return step(self._one_plane, *args)
        result = self._with_function(step, *args)
        self._spend(planes)
        return result

    def iterate(
        self, step: Iteration, *args: Any, then: Callable[[Points], T], most: int
    ) -> T | None:
        """As `step`, for a whole iteration. It returns whether to go on, and its new points.

        Up to `most` of them may be done with no Python between, and the driver is told of all but
        the last. This gives `then(points)` of the last, or may give None if that said to go on.
        """
        run = self._run
        m = self.machine
        is_compiled = self._is_fusable and not run.is_watched
        if is_compiled and m.backend == "cupy":  # one wait, for all that the host may need
            return self.step(_and_then, step, then, *args)
        if is_compiled:
            self._require_room()
            affordable = int(min(run.room, MOST_UNHEARD)) // m.processors
            most = 1 if run.hears_each_iteration else max(min(most, affordable), 1)
            steps, (goes_on, points) = _looped(step)((self._traced, *args), most)
            self._spend(steps)
            for _ in range(steps - 1):
                run.iteration_done()
        else:
            goes_on, points = self.step(step, *args)
        return None if goes_on else self.fused(then)(points)

    def evaluate(self, x: Sequence[dap.Matrix]) -> dap.Matrix:
        return self.step(_sample, x)

    def note(self, unit: Sequence[float]) -> None:
        """Tell the driver of a new best point. It has seen those evaluated on the host."""
        if self._traced:
            x = self._run.box.at(np.array(unit))
            self._run.note(x, self._run.objective.value(x))

    def _one_plane(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        """For a step that the budget may end, or whose points simulated workers must see."""
        run = self._run
        self._require_room()
        if run.is_watched:
            unit = np.array([np.asarray(u).ravel() for u in x], float)
            run.show(run.box.clip(run.box.at(unit)))
        f = self._with_function(_sample, x, wanted)
        self._spend(1)
        return f

    def _on_host(self, x: Sequence[dap.Matrix], wanted: dap.Matrix | None = None) -> dap.Matrix:
        run = self._run
        m = self.machine
        chosen = np.ones(m.shape, bool) if wanted is None else np.asarray(wanted)
        points = run.box.at(np.array([np.asarray(u)[chosen] for u in x], float))
        self.evaluations += 1
        plane = np.full(m.shape, math.inf)
        plane[chosen] = values = run.values(points)
        points = np.hstack([self._lowest[0], points])
        values = np.append(self._lowest[1], values)
        kept = lowest(values)
        self._lowest = points[:, kept], values[kept]
        with m.section(FUNCTION):
            return m.matrix(plane)

    def _lowest_on_machine(self) -> Cloud:
        """The population's lowest points, with their values computed again in 64 bits."""
        run = self._run
        xp = backends.library(self.machine.backend)
        values = xp.stack([points.f.contents.ravel() for points in self.population])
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
            unit[here] = xp.stack([u.contents.take(at) for u in points.x], axis=1)
        x = run.box.at(backends.to_host(unit).T.astype(float))
        exact = np.fmin(run.objective.rows(x)[0], math.inf)
        if exact.size:
            run.note(x[:, exact.argmin()].copy(), float(exact.min()))
        return x, exact

    def leave(self) -> None:
        """Free the store, and keep the population's lowest points for the result."""
        run = self._run
        sample = len(self.population) * self.machine.processors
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
        machine.core.chance.seed(run.rng)
    planes = Planes(run, machine)
    began = machine.core.clock.reading()
    with machine.core.store.own_peak():
        try:
            yield planes
        except dap.StoreFull as error:
            raise dap.StoreFull(
                f"{error}: pass options={{'machine': dapsim.dap.Machine(store_bits=None)}}"
            ) from None
        finally:
            planes.leave()
            profile = machine.core.clock.profile(since=began)
            included = planes.includes_function
            run.extras["dap"] = DapReport(
                profile.seconds, planes.evaluations, machine.peak_bits, included, profile
            )
            if not included:
                run.remarks.append(OFF_THE_CLOCK)
