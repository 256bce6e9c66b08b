import functools
import itertools
from types import SimpleNamespace

import pytest

from dapsim.teach import program

TICK = 2e-5  # seconds, about the time of one operation on a matrix


@pytest.fixture(autouse=True)
def counted_time(monkeypatch):
    """A limit's clock moves only when it is read, so it ends at the same line on any computer."""
    now = functools.partial(next, itertools.count(0, TICK))  # no Python, which would be traced
    monkeypatch.setattr(program, "time", SimpleNamespace(monotonic=now, thread_time=now))
