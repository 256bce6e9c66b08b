"""A run with a checkpoint: whether the file is this call's, and how the method goes on from it."""

from __future__ import annotations

import contextlib
import copy
import json
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import journal, witnesses
from .archive import Archive, Diverged
from .checkpoint import Checkpoint, Contents, located, log_of, read, refusal
from .driver import Method, Run, Settings
from .lock import locked
from .workers import Form

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


@dataclass(frozen=True)
class Resumption:
    """What a checkpoint needs to know of the call."""

    checkpoint: Checkpoint
    call: dict[str, Any]  # must match the file's, entry by entry
    is_random: bool  # with another seed, the method searches elsewhere
    inherits: bool  # it can begin from any evaluations, by `Run.inherited`


def run_with_checkpoint(
    method: Method, settings: Settings, form: Form, resumption: Resumption
) -> OptimizeResult:
    path = located(resumption.checkpoint)
    if not path.parent.is_dir():
        raise refusal(path, f"cannot be made: there is no folder {path.parent}")
    with locked(path):
        contents = _read_or_create(path, _header(settings, resumption.call))
        verified = None
        if not resumption.checkpoint.trust:
            hearing = Hearing(path, contents)
            if (cut_short := hearing.hold(settings, form)) is not None:
                return cut_short
            verified = hearing.lowest
        if not settings.seeded:
            settings.rng.bit_generator.state = contents.header["extras"]["state"]
        settings = replace(settings, seeded=True)
        first_rng = copy.deepcopy(settings.rng)
        with _opened(path, contents, resumption.inherits) as archive:
            archive.lowest = verified or archive.lowest
            if resumption.is_random and _is_too_long_to_repeat(archive, settings):
                archive.begin_leg()
            try:
                return _leg(settings, first_rng, form, archive).execute(method)
            except Diverged:
                archive.begin_leg()
            return _leg(settings, first_rng, form, archive).execute(method)


def _leg(settings: Settings, first_rng: np.random.Generator, form: Form, archive: Archive) -> Run:
    if inherited := archive.course.inherited:
        seed = [int(copy.deepcopy(first_rng).integers(2**63)), inherited]
        settings = replace(settings, rng=np.random.default_rng(seed))
    return Run(settings, form, archive)


def _is_too_long_to_repeat(archive: Archive, settings: Settings) -> bool:
    """A traced function's values are not stored, so to replay a leg takes as long as it did."""
    is_traced = settings.objective.graph is not None
    is_unfinished = archive.course.inherited < archive.reached < settings.maxfev
    return is_traced and is_unfinished and archive.course.seconds > settings.maxtime / 2


def _header(settings: Settings, call: dict[str, Any]) -> dict[str, Any]:
    state = settings.rng.bit_generator.state
    bounds = settings.objective.box.bounds.tolist()
    call = {**call, "bounds": bounds, "rng": state if settings.seeded else None}
    header = {"call": call, "extras": {"state": state, "function": None}, "course": {}}
    header["extras"]["args"] = witnesses.digest_of_numbers(settings.objective.args)
    if constraints := settings.objective.constraints:
        header["extras"]["probed"] = constraints.probed
    return dict(json.loads(json.dumps(header, default=np.ndarray.tolist)))


def _read_or_create(path: Path, header: dict[str, Any]) -> Contents:
    if path.exists() and (path.is_dir() or path.stat().st_size):
        contents = read(path)
        is_empty = not contents.batches and not contents.nfev
        if not is_empty:
            _compare_calls(path, contents.header["call"], header["call"])
        is_closed = contents.header.get("course", {}).get("is_closed", not is_empty)
        if not is_closed and not log_of(path).exists():
            lost = "all that it evaluated" if is_empty else "its last moments"
            warnings.warn(
                f"the checkpoint {path} is of a run that did not close it, and {log_of(path).name} "
                f"is not beside it: {lost} may be missing",
                stacklevel=5,
            )
        if not is_empty:
            return contents
    journal.create(path, header)
    return Contents(header, [], 0, [])


def _compare_calls(path: Path, stored: dict[str, Any], ours: dict[str, Any]) -> None:
    for name, value in ours.items():
        if (theirs := stored.get(name)) != value:
            raise refusal(
                path, f"belongs to another call: it has {name} = {theirs!s:.80}, not {value!s:.80}"
            )


class Hearing:
    """Asks the function at a few stored points, where it runs: on the workers, within the time."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self._path = path
        self._contents = contents
        self.lowest: tuple[np.ndarray, float] | None = None  # with its value of today

    def hold(self, settings: Settings, form: Form) -> OptimizeResult | None:
        """Raises if the file is another function's. Gives a result if the run must end here."""
        if not self._contents.batches and not self._contents.best:
            return None
        if witnesses.has_other_constraints(self._contents, settings.objective):
            raise refusal(self._path, "belongs to other constraints: they have other values")
        unlimited = replace(settings, maxfev=np.inf, callback=None, target=-np.inf, disp=False)
        run = Run(unlimited, form, None)
        run.remarks.append("The checkpoint was not yet checked against fun, so it was not used")
        result = run.execute(self._question)
        return result if self.lowest is None else None

    def _question(self, run: Run) -> str:
        chosen = witnesses.choose(self._contents, excuses=run.objective.errors == "nan")
        if witnesses.has_other_numbers(self._contents, run.objective):
            chosen += witnesses.spread_out(self._contents, run.objective)
        answers = witnesses.ask(run, chosen)
        if objection := witnesses.objection(run, self._contents, chosen, answers):
            raise refusal(
                self._path,
                f"belongs to another function, or other args: {objection}. If fun is noisy, pass "
                "checkpoint=dapsim.Checkpoint(path, trust=True)",
            )
        self.lowest = chosen[0][0][:, 0], float(np.fmin(answers[0][0, 0], np.inf))
        return "the checkpoint is this function's"


@contextlib.contextmanager
def _opened(path: Path, contents: Contents, may_diverge: bool) -> Iterator[Archive]:
    """A file in which nothing was ever stored, as after a bad option, is removed again."""
    archive = None
    try:
        with contextlib.closing(journal.Journal(path)) as writer:
            archive = Archive(contents, writer, may_diverge)
            try:
                with _before_termination(archive.seal):
                    yield archive
            finally:
                archive.seal()
    finally:
        if archive is not None and archive.is_empty:
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def _before_termination(action: Callable[[], None]) -> Iterator[None]:
    """SIGTERM still ends the process, but only after this. A handler of the user's is left be."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    owner = os.getpid()

    def terminate(number: int, frame: object) -> None:
        try:
            if os.getpid() == owner:  # and not a child that fun has forked
                action()
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is terminate:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
