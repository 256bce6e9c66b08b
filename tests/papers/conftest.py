import json

import pytest

from dapsim.cli import main
from dapsim.papers.experiments import Experiments


@pytest.fixture
def reproduce(capsys):
    """The command's exit status, and its rows."""

    def run(*arguments):
        status = main(["reproduce", *arguments, "--json"])
        return status, json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def in_this_process(monkeypatch):
    """So that the experiments see what a test has patched."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def fewer_runs(monkeypatch):
    seeds = Experiments.seeds

    def keep(count):
        monkeypatch.setattr(
            Experiments, "seeds", lambda self, usual, *rest: seeds(self, count(usual), *rest)
        )

    return keep
