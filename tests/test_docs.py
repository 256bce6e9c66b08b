"""Every example in the docs runs, and every link leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dapsim.cli import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SETTING_UP = ("make ", "pip ", "pytest ", "python benchmarks/")
TESTED_ELSEWHERE = ("dapsim reproduce", "dapsim bench", "dapsim learn replay price")

pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_the_examples_run(page, tmp_path):
    """A block that starts with `# NAME.py` is a file. The others make one script."""
    script = ""
    for block in blocks(page, "python"):
        if name := re.match(r"# (\w+\.py)\n", block):
            (tmp_path / name[1]).write_text(block, "utf-8")
        else:
            script += block
    (tmp_path / "page.py").write_text(script, "utf-8")
    commands = ["python page.py"]
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith(TESTED_ELSEWHERE):
            build_parser().parse_args(shlex.split(line, comments=True)[1:])
        elif not line.startswith(SETTING_UP):
            commands.append(line)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["sh", "-ec", "\n".join(commands)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        check=True,
    )


def test_links_and_quotations_are_current(page):
    for target in re.findall(r"\]\((?!#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("kernels/**/*.py"))
    assert all(line in source for line in "".join(blocks(page, "text")).splitlines())
