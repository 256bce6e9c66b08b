"""The notebook that checks a GPU, on the CPU."""

from pathlib import Path

import nbformat
import pytest

from .notebooks import run_notebook, shown

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "examples" / "check_a_gpu.ipynb"


def test_it_tests_and_times_and_saves_the_page(tmp_path, monkeypatch):
    monkeypatch.setenv("DAPSIM_SOURCE", str(ROOT))
    monkeypatch.setenv("DAPSIM_BENCH", "screen --quick")
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k test_the_launcher_checks -p no:cacheprovider")
    text = "".join(map(shown, run_notebook(NOTEBOOK, tmp_path).cells))
    assert "1 passed" in text and "screen: screening boxes" in text
    assert "<img" in (tmp_path / "dapsim-bench.html").read_text("utf-8")


def commands_for(source, extra, monkeypatch):
    """What the cells would run, on a computer whose GPU needs this extra."""
    monkeypatch.setenv("DAPSIM_SOURCE", str(source))
    cells = nbformat.read(NOTEBOOK, 4).cells
    first, *rest = (cell.source for cell in cells if cell.cell_type == "code")
    commands, names = [], {}

    def record(*arguments, folder=None):
        commands.append(" ".join(map(str, arguments)))
        return f"{extra}\n"

    exec(first, names)
    names["python"] = record
    exec("\n".join(rest), names)
    return "\n".join(commands)


@pytest.mark.parametrize("extra", ["cuda12", ""])
def test_it_installs_a_clone_or_a_wheel(tmp_path, monkeypatch, extra):
    wheel = tmp_path / "dapsim-0.1.0-py3-none-any.whl"
    wheel.touch()
    of_clone, of_wheel = (commands_for(source, extra, monkeypatch) for source in (ROOT, wheel))
    assert f"--editable {ROOT}[{extra or 'no-gpu'}] pytest hypothesis" in of_clone
    assert f"--quiet {wheel}[{extra or 'plot'}]" in of_wheel and "pytest --" not in of_wheel
    assert ("--require-gpu" in of_clone) == ("self_check" in of_wheel) == bool(extra)


def test_a_wrong_source_is_refused(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="neither a clone of dapsim nor a wheel"):
        commands_for(tmp_path, "", monkeypatch)
