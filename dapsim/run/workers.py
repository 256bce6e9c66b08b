"""The argument `workers`, and the form of the evaluator that it calls for."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from numbers import Integral
from typing import Any

from .archive import Archive
from .crews.crew import Crew
from .evaluator import Evaluator
from .ledger import Ledger
from .local import LocalEvaluator
from .objective import Objective
from .simulated import Simulated, SimulatedEvaluator

MOST_PROCESSES = 1024

Form = Callable[[Ledger, Archive | None], Evaluator]


def check_workers(workers: Any) -> None:
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if workers != -1 and not 1 <= int(workers) <= MOST_PROCESSES:
            raise ValueError(f"workers must be -1 or from 1 to {MOST_PROCESSES}, not {workers}")
    elif not (
        isinstance(workers, Executor | Simulated)
        or hasattr(workers, "get_executor")
        or (callable(workers) and (workers is map or not isinstance(workers, type)))
    ):
        raise TypeError(
            "workers must be a number, a concurrent.futures.Executor, a Dask Client, "
            f"dapsim.Simulated or a function like map, not {workers!r}"
        )


@contextlib.contextmanager
def engaged(workers: Any, objective: Objective) -> Iterator[Form]:
    """Gives the maker of evaluators on these workers, and lets the workers go afterwards."""
    if isinstance(workers, Integral) and workers == -1:
        import loky

        workers = loky.cpu_count()
    if isinstance(workers, Simulated):
        yield functools.partial(SimulatedEvaluator, machine=workers)
    elif workers is map or (isinstance(workers, Integral) and workers == 1):
        yield LocalEvaluator
    else:
        from .remote import RemoteEvaluator

        with contextlib.closing(_crew(workers, objective)) as crew:
            yield functools.partial(RemoteEvaluator, crew=crew)


def _crew(workers: Any, objective: Objective) -> Crew:
    if isinstance(workers, Integral):
        from .crews.processes import Processes

        return Processes(objective, int(workers))
    from .crews.dask import DaskCluster
    from .crews.executors import Executors
    from .crews.mapping import Mapping

    if callable(workers) and not isinstance(workers, Executor):
        owner = getattr(workers, "__self__", None)
        if not (isinstance(owner, Executor) or hasattr(owner, "get_executor")):
            return Mapping(objective, workers)
        workers = owner  # with it, no job waits for a round to end
    if hasattr(workers, "get_executor"):
        return DaskCluster(objective, workers, placement={})
    if hasattr(client := getattr(workers, "_client", None), "nthreads"):  # a client's executor
        return DaskCluster(objective, client, placement=vars(workers)["_kwargs"])
    return Executors(objective, workers)
