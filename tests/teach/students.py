"""Turns the body of an answer into a student's file, or into a function."""

import inspect
import re
import textwrap
from pathlib import Path

from dapsim.teach.exercises import COURSE
from dapsim.teach.submission import answer_in


def written(folder, name, body, file=None):
    """The body starts at line 4."""
    parameters = ", ".join(inspect.signature(COURSE[name].solution).parameters)
    head = f"import numpy as np\nfrom dapsim import dap\ndef {name}({parameters}):\n"
    path = folder / (file or f"{name}.py")
    path.write_text(head + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n", "utf-8")
    return path


def function(folder, name, body):
    return answer_in(written(folder, name, body), COURSE[name])


def answers():
    """The exercise, outcome and body of each one in answers.txt."""
    text = Path(__file__).with_name("answers.txt").read_text("utf-8")
    first = {}
    for entry in re.split(r"^== ", text, flags=re.M)[1:]:
        head, _, body = entry.rstrip("\n").partition("\n")
        name, outcome = head.split(": ")
        first.setdefault(name, body)
        if " -> " in body:
            old, new = body.split(" -> ")
            assert old in first[name], head
            body = first[name].replace(old, new)
        yield name, outcome, body
