"""A line may be added to public_names.txt. To change or drop one is to break a user's program."""

import dataclasses
import doctest
import inspect
import re
from pathlib import Path

import dapsim
import dapsim.teach
import dapsim_kernels
from dapsim.cli import build_parser
from dapsim.methods.table import METHODS, options_of

MODULES = (dapsim, dapsim.dap, dapsim.problems, dapsim.teach, dapsim_kernels)
PRIVATE = {"compute", "primitive"}  # shared with the tracer


def described(name, thing):
    if not callable(thing) or (inspect.isclass(thing) and "__init__" not in vars(thing)):
        return name
    signature = inspect.signature(thing)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return name + str(inspect.Signature(bare))


def is_public_member(name, value):
    is_ours = inspect.isfunction(value) or isinstance(value, property)
    return is_ours and name[0] != "_" and name not in PRIVATE


def public_names():
    for module in MODULES:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_made_for_the_user = name in ("Problem", "Profile", "Recording")
            yield path if is_made_for_the_user else described(path, thing)
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                if is_public_member(member, value):
                    yield described(f"{path}.{member}", value)
    for name, method in METHODS.items():
        fields = dataclasses.fields(method.load()[1])
        yield f"method {name}({', '.join(f'{each.name}={each.default!r}' for each in fields)})"
    yield from (f"problem {name}" for name in dapsim.problems.names())
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions[1:]:
            for word in action.option_strings or action.choices or ():
                yield f"dapsim {name} {word}"


def test_the_public_names_are_pinned():
    pinned = Path(__file__).with_name("public_names.txt").read_text().splitlines()
    assert list(public_names()) == pinned


def test_every_option_is_in_the_docs():
    words = re.findall(
        r"`(\w+)`", (Path(__file__).parents[1] / "docs/methods.md").read_text("utf-8")
    )
    options = {f.name for method in METHODS.values() for f in dataclasses.fields(method.load()[1])}
    assert options <= set(words)


def public_things():
    for module in MODULES:
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def test_help_describes_every_public_name():
    silent = []
    for path, thing in public_things():
        members = vars(thing).items() if inspect.isclass(thing) else ()
        ours = [(name, each) for name, each in members if is_public_member(name, each)]
        silent += [f"{path}.{name}" for name, each in [("", thing), *ours] if not each.__doc__]
    assert silent == []


def test_help_describes_every_option():
    for name in METHODS:
        options = options_of(name)
        inherited = [base.__doc__ for base in options.__mro__[:-1]]
        text = " ".join(doc for doc in inherited if not re.match(r"\w+\(", doc))  # not generated
        assert [each.name for each in dataclasses.fields(options) if each.name not in text] == []


def test_the_examples_in_help_are_true():
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for path, thing in public_things():
        if not inspect.ismodule(thing):
            names = vars(inspect.getmodule(thing))
            for example in doctest.DocTestFinder().find(thing, path, globs=dict(names)):
                runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
