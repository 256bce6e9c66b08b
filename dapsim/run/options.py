"""A method's own settings: frozen dataclasses whose fields know what they accept."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np


def option(
    default: Any,
    wanted: str,
    accepts: Callable[[Any], object],
    convert: Callable[[Any], object] | None = None,
) -> Any:
    """A field. If its default is None, the method works one out and None is accepted."""
    rules = {"wanted": wanted, "accepts": accepts, "convert": convert or (lambda value: value)}
    return dataclasses.field(default=default, metadata=rules)


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: object) -> bool:
    return is_number(value) and (isinstance(value, Integral) or float(value).is_integer())


def whole(default: int | None, least: int = 1, most: float = math.inf) -> int:
    span = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
    return option(
        default, f"a whole number {span}", lambda v: is_whole(v) and least <= v <= most, int
    )


def positive(default: float | None, or_zero: bool = False) -> float:
    wanted = "a finite number " + ("that is not negative" if or_zero else "above 0")
    return option(
        default, wanted, lambda v: is_number(v) and 0 <= v < math.inf and (or_zero or v), float
    )


def share(default: float) -> float:
    return option(
        default, "a number above 0 and at most 1", lambda v: is_number(v) and 0 < v <= 1, float
    )


def flag(default: bool | None) -> bool:
    return option(default, "True or False", lambda v: isinstance(v, bool | np.bool_))


def one_of(default: str, *others: str) -> str:
    names = (default, *others)
    return option(
        default, f"one of {', '.join(names)}", lambda v: isinstance(v, str) and v in names
    )


def unknown(what: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return ValueError(f"unknown {what} {name!r}.{hint} There are: {', '.join(known) or 'none'}")


def parse(
    settings: Any,
    given: Mapping[str, object] | None,
    method: str,
    hint: Callable[[str], str | None] = lambda name: None,
) -> Any:
    """`hint` says what to pass in place of an option that the method lacks."""
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"options must be a dict, not {given!r}")
    fields = {field.name: field for field in dataclasses.fields(settings)}
    values = {}
    for name, value in (given or {}).items():
        if name not in fields:
            refusal = unknown(f"{method} option", name, fields)
            advice = hint(name)
            raise ValueError(f"{refusal}. As for {name}: {advice}") if advice else refusal
        rules = fields[name].metadata
        if value is None and fields[name].default is None:
            continue
        if not rules["accepts"](value):
            raise ValueError(f"the {method} option {name} must be {rules['wanted']}, not {value!r}")
        values[name] = rules["convert"](value)
    return settings(**values)
