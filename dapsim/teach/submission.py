"""A student's file: a module or a notebook, with answers to one exercise or to several."""

from __future__ import annotations

import ast
import codecs
import importlib.util
import json
import linecache
import sys
import types
from pathlib import Path

from .exercise import Answer, Exercise
from .exercises import COURSE

NOTEBOOK = ".ipynb"
DEFINITIONS = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)


def _definitions(cell: str) -> list[str]:
    """A cell's imports, functions, classes and constants. Its experiments are left out."""
    lines = ["" if line.startswith(("%", "!")) else line for line in cell.split("\n")]
    try:
        statements = ast.parse("\n".join(lines)).body
    except SyntaxError:
        return []
    kept = []
    for each in statements:
        has_call = any(isinstance(node, ast.Call) for node in ast.walk(each))
        if isinstance(each, DEFINITIONS):
            kept.append(ast.unparse(each))
        elif isinstance(each, ast.Assign) and not has_call:  # it may name what was left out
            kept.append(f"try: {ast.unparse(each)}\nexcept NameError: pass")
    return kept


def source_of(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError("it is saved as UTF-16, which Python cannot read: save it as UTF-8")
    if path.suffix != NOTEBOOK:
        return importlib.util.decode_source(content)
    try:
        cells = [each for each in json.loads(content)["cells"] if each["cell_type"] == "code"]
        texts = ["".join(cell["source"]) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise ValueError("it is not a notebook that Jupyter could open") from None
    return "".join(f"{each}\n\n" for text in texts for each in _definitions(text))


def exercises_in(path: Path) -> list[Exercise]:
    """The exercise that the file is named for; or else those whose functions it defines."""
    if path.stem in COURSE:
        return [COURSE[path.stem]]
    statements = ast.parse(source_of(path), path).body
    names = [each.name for each in statements if isinstance(each, ast.FunctionDef)]
    return [COURSE[name] for name in dict.fromkeys(names) if name in COURSE]


def answer_in(path: Path, exercise: Exercise) -> Answer:
    """This runs the file."""
    file = str(path)
    source = source_of(path)
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    module = sys.modules["__answer__"] = types.ModuleType("__answer__")  # dataclasses look there
    module.__file__ = file
    exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    answer: object = getattr(module, exercise.name, None)
    if not callable(answer):
        raise ValueError(f"the file has no function {exercise.name}")
    return answer
