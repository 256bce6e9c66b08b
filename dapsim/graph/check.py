"""Ask the real function whether its graph is right, at the points where a wrong one would show."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable

import numpy as np

from dapsim_kernels.fused.program import COMPARISONS, ROUNDINGS
from dapsim_kernels.traced.loops import varying

from .bounds import enclosure
from .function import Graph
from .special import Number
from .symbol import Symbol, TraceError, over_rows

Place = Callable[[np.ndarray], np.ndarray]  # from the unit cube to the search box, (n, S)

GENERIC = 4  # points that are asked whatever the graph holds
MOST_WITNESSES = 60
MOST_MARGINS = 2000
MOST_SAMPLED = 256  # points in one round of the search for witnesses
MOST_WORK = 1 << 25  # operations in one round
ROUNDS = 8
CLOSE = 1e-9  # relative; values that agree so far need no argument
OTHER_ROUNDINGS = 16  # the function's own arithmetic may be this much worse than the graph's
# Where an operation's values end, or it turns a corner.
EDGES = {
    **dict.fromkeys(("sqrt", "log", "log2", "log10", "power", "sign", "absolute"), (0.0,)),
    **dict.fromkeys(("arcsin", "arccos", "arctanh"), (-1.0, 1.0)),
    **dict.fromkeys(ROUNDINGS, (0.0,)),
    "log1p": (-1.0,),
    "arccosh": (1.0,),
    "gammaln": (0.0,),
}
CHOICES = {*COMPARISONS, "minimum", "maximum"}


def generic_points(n: int) -> np.ndarray:
    """In the unit cube."""
    return np.random.default_rng(0).random((n, GENERIC))


def _margins(graph: Graph, x: list[Symbol]) -> list[Number]:
    """A number for each side of each comparison and edge, which is positive on that side."""
    values = graph.steps_at(x)
    margins: list[Number] = []
    for (op, args, _, _), varies in zip(graph.program, varying(graph.program)):
        first: Number = values[args[0]] if args else None
        gaps: list[Number] = [first - edge for edge in EDGES.get(op, ())]
        if op in CHOICES:
            gaps = [first - values[args[1]]]
        for side in (each for gap in gaps for each in (gap, -gap) if isinstance(gap, Symbol)):
            rows = side.node.rows if varies else 0
            margins.append(over_rows(np.fmax(side, -math.inf), "max", rows) if rows else side)
    return margins[:: 1 + len(margins) // MOST_MARGINS]


def _with_faces(rng: np.random.Generator, unit: np.ndarray) -> np.ndarray:
    """Ties and poles are often on the faces of the box, or at its middle."""
    is_moved = rng.random(unit.shape) < rng.random(unit.shape[1]) ** 2
    return np.where(is_moved, rng.choice([0.0, 0.5, 1.0], unit.shape, p=[0.4, 0.2, 0.4]), unit)


def witnesses(graph: Graph, place: Place) -> np.ndarray:
    """A few points of the unit cube that are, between them, on every side that could be reached."""
    margins = Graph(lambda x: _margins(graph, x), graph.inputs)
    if not margins.outputs:
        return np.empty((graph.inputs, 0))
    rng = np.random.default_rng(0)
    size = min(MOST_SAMPLED, max(GENERIC, MOST_WORK // margins.work))
    unit = _with_faces(rng, rng.random((graph.inputs, size)))
    found = margins.evaluate(place(unit), "numpy")
    for turn in range(ROUNDS * size // MOST_SAMPLED):
        heights = np.fmax(found, -math.inf)
        unmet = np.flatnonzero(heights.max(axis=1) <= 0)
        if not len(unmet):
            break
        nearest = unit[:, heights[rng.choice(unmet, size)].argmax(axis=1)]
        steps = rng.standard_normal(nearest.shape) * 0.5 ** rng.uniform(turn, 2 * turn + 4, size)
        closer = (nearest + steps).clip(0, 1)
        unit = np.hstack([unit, closer])
        found = np.hstack([found, margins.evaluate(place(closer), "numpy")])
    return unit[:, _covering(np.vstack([found > 0, found == 0, found != found]))]


def _covering(shows: np.ndarray) -> list[int]:
    """Few columns that have, between them, a true entry in each row that has any.

    The first are where the rarest cases come together: a count shows only if two are true at once.
    """
    rarity = 1 / np.maximum(shows.sum(axis=1), 1)
    chosen = list(np.argsort(-rarity @ shows)[:GENERIC])
    left = shows[~shows[:, chosen].any(axis=1)]
    while left.any() and len(chosen) < MOST_WITNESSES:
        chosen.append(left.sum(axis=0).argmax())
        left = left[~left[:, chosen[-1]]]
    return chosen


def confirm(graph: Graph, x: np.ndarray, traced: float, real: float, shown: np.ndarray) -> None:
    """Raise unless rounding accounts for the difference. `shown` is x as the user knows it."""
    if math.isclose(traced, real, rel_tol=CLOSE) or (traced != traced and real != real):
        return
    if traced == -math.inf and "pandas" in sys.modules and real > traced:
        raise TraceError(
            f"compiled, fun gives -inf at {shown}, but called, it gives {real}. If a column of "
            "pandas that depends on x has NaN there, only reductions such as sum are "
            "traced: use np.where. Or pass jit=False, which takes any function."
        )
    values = enclosure(graph, x.tolist(), x.tolist())
    low, high = float(values.low), float(values.high)
    slack = OTHER_ROUNDINGS * (high - low) if low < high else 0.0
    is_inside = not values.is_nan and (low == -math.inf or low - slack <= real)
    is_inside = is_inside and (high == math.inf or real <= high + slack)
    if not (values.may_be_nan if real != real else is_inside):
        raise TraceError(
            f"compiled, fun gives {traced} at {shown}, but called, it gives {real}. It must depend "
            "on x and args alone, with no random numbers and no state, and work in float64, not "
            "in short integers or float32. Or pass jit=False, which takes any function."
        )
