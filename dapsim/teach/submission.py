"""A student's file: a module or a notebook, with answers to one exercise or to several."""

from __future__ import annotations

import ast
import codecs
import importlib.util
import inspect
import linecache
import sys
import types
from collections.abc import Iterator
from pathlib import Path

from .cells import Notebook, outer_nodes, seeming_definitions
from .exercise import Answer, Exercise
from .exercises import COURSE


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def is_submission(path: Path) -> bool:
    return (path.suffix.lower() == ".py" or is_notebook(path)) and path.is_file()


def source_of(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ValueError("it is saved as UTF-16, which Python cannot read: save it as UTF-8")
    if is_notebook(path):
        return Notebook(content, str(path)).source
    try:
        return importlib.util.decode_source(content)
    except (UnicodeDecodeError, SyntaxError):  # the second, if the fault is in the first two lines
        raise ValueError("it is in an encoding that Python cannot read: save it as UTF-8") from None


def _functions_of(code: ast.AST) -> Iterator[tuple[str, list[str] | None]]:
    for node in outer_nodes(code):
        match node:
            case ast.FunctionDef(name, given) | ast.Assign([ast.Name(name)], ast.Lambda(given)):
                yield name, [each.arg for each in given.args]


def _functions_in(path: Path) -> Iterator[tuple[str, list[str] | None]]:
    """Each one's name, and its parameters unless a syntax error hides them."""
    if is_notebook(path):
        notebook = Notebook(path.read_bytes(), str(path))
        for statement in notebook.statements:
            if isinstance(statement.code, SyntaxError):
                yield from ((name, None) for name in seeming_definitions(statement.code.text or ""))
            else:
                yield from _functions_of(statement.code)
        yield from ((name, None) for name in notebook.renamed)
        return
    source = source_of(path)
    try:
        yield from _functions_of(ast.parse(source, path))
    except SyntaxError:
        names = [name for name in seeming_definitions(source) if name in COURSE]
        if not names:
            raise
        yield from ((name, None) for name in names)


def exercises_in(path: Path) -> list[Exercise]:
    """The exercise that the file is named for, and those whose functions it defines."""
    names = [path.stem] if path.stem in COURSE else []
    for name, parameters in _functions_in(path):
        if name not in COURSE:
            continue
        wanted = list(inspect.signature(COURSE[name].solution).parameters)
        is_helper = path.stem in COURSE and parameters != wanted
        if not is_helper:
            names.append(name)
    return [COURSE[name] for name in dict.fromkeys(names)]


def answer_in(path: Path, exercise: Exercise) -> Answer:
    """This runs the file; or, of a notebook, what the answer needs."""
    file = str(path)
    source = source_of(path)
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    module = sys.modules["__answer__"] = types.ModuleType("__answer__")  # dataclasses look there
    module.__file__ = file
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)  # last, so that a classmate's random.py hides no library
    if is_notebook(path):
        Notebook(path.read_bytes(), file).run_for(exercise.name, vars(module))
    else:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    answer: object = getattr(module, exercise.name, None)
    if not callable(answer):
        raise ValueError(f"the file has no function {exercise.name}")
    return answer
