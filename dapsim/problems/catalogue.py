"""The problems by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass

from ..run import options
from ..run.limits import MOST_VARIABLES
from . import dixon_szego, ortigosa
from .morse import morse
from .problem import Problem
from .sergeyev import grishagin, lucidi_piccioni


@dataclass
class _Grishagin:
    seed: int = options.whole(0, least=0)


@dataclass
class _LucidiPiccioni:
    n: int = options.whole(3, most=1000)


@dataclass
class _Morse:
    atoms: int = options.whole(13, least=2, most=MOST_VARIABLES // 3)
    rho: float = options.positive(6.0)


_FIXED = {problem.name: problem for problem in dixon_szego.PROBLEMS + ortigosa.PROBLEMS}
_FAMILIES: dict[str, tuple[Callable[..., Problem], type]] = {
    "grishagin": (grishagin, _Grishagin),
    "lucidi-piccioni": (lucidi_piccioni, _LucidiPiccioni),
    "morse": (morse, _Morse),
}


def names() -> list[str]:
    """The names that `get` takes."""
    return [*_FIXED, *_FAMILIES]


def get(name: str, **parameters: float) -> Problem:
    """A problem by name. Three have parameters: `grishagin` (seed), `lucidi-piccioni` (n) and
    `morse` (atoms, rho).

    >>> branin = get("branin")
    >>> branin.n, len(branin.minimizers)
    (2, 3)
    """
    if name in _FAMILIES:
        make, settings = _FAMILIES[name]
        return make(**asdict(options.parse(settings, parameters, name)))
    if name not in _FIXED:
        raise options.unknown("problem", name, names())
    if parameters:
        raise ValueError(f"the problem {name} has no parameters")
    return _FIXED[name]
