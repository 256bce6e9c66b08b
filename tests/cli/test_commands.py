import json
import subprocess
import sys

import pytest

from dapsim.cli import COMMANDS, main


@pytest.fixture
def dapsim(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(
        "def f(x):\n    return (x[0] + 2) ** 2 + x[1]\n"
        "def noisy(x):\n    print('hello')\n    return f(x)\n"
        "def broken(x):\n    return x[7]\n"
    )

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", [module.__name__.split(".")[-1] for module in COMMANDS])
def test_help_has_an_example(dapsim, command):
    status, out, _ = dapsim(f"{command} --help")
    assert status == 0 and f"dapsim {command}" in out.partition("example")[2]


def test_problems_and_info(dapsim):
    assert "shekel10" in [problem["name"] for problem in json.loads(dapsim("problems --json")[1])]
    assert "-10.5364098" in dapsim("problems")[1]
    assert "numba" in json.loads(dapsim("info --json")[1])["backends"]
    assert "back end cupy" in dapsim("info")[1]


def test_minimize_a_problem(dapsim):
    result = json.loads(dapsim("minimize camel --method price-new --seed 0 --json")[1])
    assert result["fun"] < -1 and result["dap"]["profile"]["seconds"] == result["dap"]["seconds"]
    assert "certified  True" in dapsim("minimize camel --method covering --option eps=1e-3")[1]


@pytest.mark.parametrize("more", ["noisy", "f --jit", "f --workers 2 --checkpoint run.db"])
def test_minimize_a_file(dapsim, more):
    status, out, _ = dapsim(f"minimize model.py:{more} --bounds -5:5 -1:1 --maxfev 300 --json")
    assert status == 0 and json.loads(out)["x"] == pytest.approx([-2, -1], abs=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("minimize camle", "Did you mean 'camel'"),
        ("minimize camel --method mls", "Did you mean 'mlsl'"),
        ("minimize camel --method crs --option populaton=9", "Did you mean 'population'"),
        ("minimize hartman6 --method price-new", "store is full"),
        ("minimize model.py:f", "--bounds"),
        ("minimize model.py:g --bounds 0:1", "no function 'g'"),
        ("minimize model.py:f --bounds 0:1 2", "LOW:HIGH"),
        ("minimize ./model.py:broken --bounds 0:1", "line 7: IndexError"),
        ("minimize camel --checkpoint model.py", "not a dapsim checkpoint"),
        ("reproduce nobody", "invalid choice"),
        ("reproduce byrd --html missing/page.html", "cannot write"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(dapsim, line, cause):
    status, out, error = dapsim(line)
    assert (status, out, error.count("\n")) == (2, "", 1) and cause in error


def test_bench(dapsim, tmp_path):
    status, out, _ = dapsim("bench screen --quick --json --html bench.html")
    (kernel,) = json.loads(out)["kernels"]
    timed = {timing["backend"] for timing in kernel["timings"]}
    assert status == 0 and timed == {"numpy", "numba", "cupy"} - set(kernel["missing"])
    assert "<img" in (tmp_path / "bench.html").read_text("utf-8")


def test_importing_compiles_nothing_and_needs_no_extra():
    code = "import sys, dapsim; dapsim.dap, dapsim.problems; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numba", "cupy", "scipy", "dask", "mpi4py", "matplotlib", "loky"}


def test_minimize_with_constraints_and_integers(dapsim, tmp_path):
    (tmp_path / "limits.py").write_text("def right(x):\n    return x[0] - 0.5\n")
    common = "minimize model.py:f --bounds -5:5 -1:1 --seed 0 --json"
    flags = "--constraints limits.py:right --integrality 1 0 --x0 3 0 --x0 4 1 --maxfev 200 --disp"
    _, out, error = dapsim(f"{common} {flags}")
    assert json.loads(out)["x"] == [1, -1] and json.loads(out)["maxcv"] == 0
    assert "evaluations" in error
    assert "target" in json.loads(dapsim(f"{common} --target 0")[1])["message"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le"])
def test_a_file_in_utf_16_is_named(dapsim, tmp_path, encoding):
    (tmp_path / "wide.py").write_text("def f(x):\n    return x[0]\n", encoding)
    status, _, error = dapsim("minimize wide.py:f --bounds 0:1")
    assert status == 2 and "wide.py" in error and "save it as UTF-8" in error
