import runpy
from pathlib import Path

import pytest

EXAMPLES = sorted(Path(__file__).parents[2].glob("examples/*.py"))


@pytest.mark.filterwarnings("error")  # as from a step that is not compiled
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_passes_its_own_check(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert "DAP time" in capsys.readouterr().out
