"""Random functions in NumPy's style, and what must hold for each.

For a long run: python -m tests.graph.generated FIRST_SEED COUNT
"""

import collections
import itertools
import math
import random
import sys
from typing import NamedTuple

import numpy as np
from scipy import special

import dapsim
from dapsim.graph.bounds import Region, enclosure, with_bounds
from dapsim.graph.gradient import with_gradient
from dapsim.graph.separable import parts_of
from dapsim.graph.symbol import TraceError
from dapsim.graph.tangent import with_tangent
from dapsim.graph.tracing import trace

# The boxes end on the same few numbers that the functions use, and so on their jumps and poles.
NUMBERS = [0.0, -0.0, 0.0, 1.0, -1.0, 0.5, 0.3, 0.9, 2.0, -2.0, 3.0, 0.1]
FAR_NUMBERS = [1e-9, 2e4, 1e17, 800.0, -800.0]
ROWS = 17
NAMES = {
    "np": np,
    "special": special,
    "t": np.linspace(0, 2, ROWS),
    "y": np.round(np.cos(np.arange(ROWS)), 1),
}
patterns = str.split
SMOOTH = patterns("""
    np.sin(#) np.cos(#) np.exp(#) np.tanh(#) np.arctan(#) (#)**2 (#)**2 (#)**3 -(#) np.expm1(#)
    np.cosh(#) np.arcsinh(#) special.erf(#) special.erfc(#) special.ndtr(#) special.expit(#) (#+#)
    (#+#) (#+#) (#-#) (#-#) (#-#) (#*#) (#*#) (#*#) np.logaddexp(#,#)
""")
AWKWARD = patterns("""
    np.sqrt(#) np.sqrt(#) np.log(#) np.log1p(#) np.log10(#) (1/#) (#/#) (#/#) np.tan(#) abs(#)
    abs(#) np.sign(#) np.floor(#) np.ceil(#) np.rint(#) np.cbrt(#) np.arcsin(#) np.arccos(#)
    np.arccosh(#) np.arctanh(#) (#)**0.5 (#)**1.5 (#)**-1.0 (#)**-2.0 np.power(#,#)
    np.power(abs(#),#) np.minimum(#,#) np.maximum(#,#) np.fmin(#,#) np.clip(#,0,1) np.hypot(#,#)
    np.arctan2(#,#) np.copysign(#,#) (#%#) (#//#) np.fmod(#,#) np.nan_to_num(#) special.gammaln(#)
    special.xlogy(#,#) special.entr(#) np.interp(#,[0,0.3,0.3,1],[1,0,2,-1]) np.heaviside(#,0.5)
    np.where(?,#,#) np.where(?,#,#) np.where(?,#,#) (#*?) (#-3*?) np.select([?,?],[#,#],0.5)
""")
TESTS = patterns("""
    (#>#) (#>#) (#<#) (#>=#) (#<=#) (#==#) (#!=#) np.isnan(#) np.isfinite(#) (?&?) (?|?) (~?)
    (?^?) np.logical_and(?,2) np.logical_or(?,#)
""")
REDUCTIONS = patterns("""
    np.sum(@) np.sum(@) np.sum((@)**2) np.sum((@)**2) np.mean(@) np.max(@) np.min(@) np.nansum(@)
    np.linalg.norm(@) np.std(@) np.logaddexp.reduce(@) np.sum(@>0.3)
""")
OF_LISTS = patterns("""
    np.sum([?,?]) np.mean([?,?,?]) np.array([?,?]).sum() sum([?,?]) np.sum([#,#]) np.prod([#,#])
    np.max(np.stack([#,#])) np.median(np.stack([#,#,#])) np.dot([#,#],[#,#])
""")


class Writer:
    """In a pattern, # is a real, ? a logical, and @ an array."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.n = self.random.choice([1, 1, 2, 2, 3])
        self.awkwardness = self.random.choice([0.1, 0.3, 0.6])
        self.written = []

    def number(self):
        return self.random.choice(FAR_NUMBERS if self.random.random() < 0.03 else NUMBERS)

    def leaf(self, axis, may_be_constant):
        chance = self.random.random()
        variable = f"x[{self.random.randrange(self.n)}]"
        if may_be_constant and chance < 0.5:
            is_data = axis == "data" and chance < 0.3
            return self.random.choice("ty") if is_data else f"np.float64({self.number()})"
        variable = {"": variable, "x": "x", "data": f"({variable}{self.random.choice('*-')}t)"}[
            axis
        ]
        return variable if self.random.random() < 0.6 else f"({variable}-{self.number()})"

    def real(self, depth, axis="", may_be_constant=False):
        chance = self.random.random()
        if depth <= 0 or chance < (0.5 if may_be_constant else 0.1):
            return self.leaf(axis, may_be_constant)
        if not axis and self.written and chance > 0.9:
            return self.random.choice(self.written)
        kind = AWKWARD if self.random.random() < self.awkwardness else SMOOTH
        if not axis and chance > 0.7:
            kind = REDUCTIONS if chance < 0.85 else OF_LISTS
        text = self.filled(self.random.choice(kind), depth - 1, axis)
        if not axis:
            self.written.append(text)
        return text

    def filled(self, pattern, depth, axis):
        text, is_first = "", True
        for letter in pattern:
            if letter == "#":
                text += self.real(depth, axis, may_be_constant=not is_first)
            elif letter == "?":
                tests = TESTS if depth > 0 else TESTS[:9]
                text += self.filled(self.random.choice(tests), depth - 1, axis)
            elif letter == "@":
                text += self.real(depth, self.random.choice(["x", "data", "data"]))
            else:
                text += letter
            is_first = is_first and letter not in "#?"
        return text

    def bounds(self):
        while (ends := sorted([self.number(), self.number()]))[0] == ends[1] or ends[1] > 1e5:
            pass
        return ends


class Case(NamedTuple):
    source: str
    bounds: np.ndarray

    def __call__(self, x):
        with np.errstate(all="ignore"):
            return eval(self.source, {**NAMES, "x": x})


def case_of(seed):
    writer = Writer(seed)
    terms = [writer.real(writer.random.randint(1, 4)) for _ in range(writer.random.randint(1, 3))]
    return Case(" + ".join(terms), np.array([writer.bounds() for _ in range(writer.n)]))


def points_in(rng, lower, upper, count):
    """Some coordinates are on the faces, on the functions' own numbers, or one step from them."""
    shape = len(lower), count
    lower, upper = lower.reshape(len(lower), -1), upper.reshape(len(lower), -1)
    marked = np.where(
        rng.random(shape) < 0.5, rng.choice(NUMBERS, shape), rng.choice([-1e9, 1e9], shape)
    )
    marked = marked.clip(lower, upper)
    beside = np.nextafter(marked, rng.choice([-math.inf, math.inf], shape))
    inner = lower + rng.random(shape) * (upper - lower)
    points = np.choose(rng.choice(3, shape, p=[0.6, 0.3, 0.1]), [inner, marked, beside])
    points = np.where(points == 0, 0.0, points)
    return np.where(points <= lower, lower, np.where(points >= upper, upper, points))


def may_be(graph, x, value):
    """Whether some order of rounding could give this value."""
    values = enclosure(graph, x.tolist(), x.tolist())
    return values.may_be_nan if value != value else values.low <= value <= values.high


def check_values(case, graph, points, backend):
    called = np.array([case(x.copy()) for x in points.T], float)
    traced = graph.evaluate(points, backend)[0]
    differs = ~np.isclose(traced, called, rtol=1e-10, atol=1e-13, equal_nan=True)
    for x, ours, theirs in zip(points.T[differs], traced[differs], called[differs]):
        assert may_be(graph, x, theirs) and may_be(graph, x, ours), ("value", x, ours, theirs)


def check_gradient(case, graph, rng):
    """Wherever differences to the left and to the right, at two lengths, all agree."""
    lower, upper = case.bounds.T
    x = rng.uniform(lower, upper, (6, graph.inputs)).T
    f, *slopes = with_gradient(graph).evaluate(x, "numpy")
    for axis, slope in zip(np.eye(graph.inputs), slopes):
        steps = np.array([1e-6, -1e-6, 3e-7])
        moved = np.array([graph.evaluate(x + step * axis[:, None], "numpy")[0] for step in steps])
        differences = (moved - f) / steps[:, None]
        tolerance = 1e-3 * abs(differences[0]) + 1e-5
        is_smooth = (np.ptp(differences, axis=0) < tolerance / 4) & (abs(f) < 1e3)
        for k in np.flatnonzero(is_smooth & ~(abs(slope - differences[2]) <= tolerance)):
            values = enclosure(graph, x[:, k].tolist(), x[:, k].tolist())
            assert not values.high - values.low < 1e-11, (
                "slope",
                x[:, k],
                slope[k],
                differences[:, k],
            )


def assert_below(graph, bound, points, what):
    """The bound is of exact values, so a computed one may be lower by its own rounding."""
    values = graph.evaluate(points, "numpy")[0]
    bound = np.broadcast_to(bound, values.shape)
    lower = np.flatnonzero(values < bound)
    for k in lower[np.argsort(values[lower] - bound[lower])[:5]]:
        x = points[:, k].tolist()
        assert enclosure(graph, x, x).high >= bound[k], (what, x, values[k], bound[k])


def region_of(case):
    lower, upper = case.bounds.T.tolist()
    return Region(tuple(lower), tuple(upper), (False,) * len(lower))


def check_boxes(case, graph, rng, backend):
    first, second = (points_in(rng, *case.bounds.T, 200) for _ in range(2))
    nearer = first + (second - first) * 10.0 ** rng.integers(-9, 0, 200)
    second = np.where(rng.random(200) < 0.5, second, nearer)
    lower, upper = np.where(first <= second, [first, second], [second, first])
    region = region_of(case)
    bound = with_bounds(graph, region).evaluate([*lower, *upper], backend)[0]
    bound[bound == math.inf] = -math.inf  # the boxes that are ruled out have their own check
    pivot = points_in(rng, lower, upper, 200)
    tangent = with_tangent(graph, region).evaluate([*lower, *upper, *pivot], backend)[0]
    points = points_in(rng, np.tile(lower, 10), np.tile(upper, 10), 2000)
    assert_below(graph, np.tile(bound, 10), points, "box")
    assert_below(graph, np.tile(tangent, 10), points, "tangent")


def check_parts(graph, points):
    values = [part.graph.evaluate(points[part.variables], "numpy")[0] for part in parts_of(graph)]
    whole = graph.evaluate(points, "numpy")[0]
    assert not (abs(sum(values) - whole) > 1e-9 * (1 + np.abs(values).sum(axis=0))).any(), "parts"


def check_slope_rule(case, graph, rng, dense, backend):
    """However the box is cut, a part that holds the minimum is kept. Gives how many were not."""
    cuts = points_in(rng, *case.bounds.T, {1: 200, 2: 20, 3: 7}[graph.inputs])
    edges = [
        [low, *np.unique(inner[(low < inner) & (inner < high)]), high]
        for inner, (low, high) in zip(cuts, case.bounds)
    ]
    parts = np.array(list(itertools.product(*map(itertools.pairwise, edges))))
    corners = np.vstack([parts[:, :, 0].T, parts[:, :, 1].T])
    bound = with_bounds(graph, region_of(case)).evaluate(corners, backend)[0]
    assert_below(graph, bound.min(), dense, "slope rule")
    return int((bound == math.inf).sum())


def check_proof(case, graph, dense, backend):
    result = dapsim.minimize(
        case, case.bounds, method="covering", jit=True, rng=0, maxfev=10_000, backend=backend
    )
    assert_below(graph, result.lower_bound, dense, "proof")
    assert result.success == result.certified
    if result.certified:
        assert result.fun == case(result.x) and result.fun - result.lower_bound <= 1e-6
    return result


@np.errstate(all="ignore")
def check(seed, backend="numpy"):
    """Gives what became of the function."""
    case, rng = case_of(seed), np.random.default_rng(seed)
    try:
        graph = trace(case, len(case.bounds))
    except TraceError as error:
        assert "np.stack" in str(error) or "Multiply them" in str(error), (case, error)
        return collections.Counter(refused=1)
    dense = points_in(rng, *case.bounds.T, 20_000)
    try:
        check_values(case, graph, dense[:, :30], backend)
        check_gradient(case, graph, rng)
        check_parts(graph, dense[:, :30])
        check_boxes(case, graph, rng, backend)
        ruled_out = check_slope_rule(case, graph, rng, dense, backend)
        result = check_proof(case, graph, dense, backend)
    except Exception as error:
        error.add_note(f"seed {seed}: {case.source} on {case.bounds.tolist()}")
        raise
    return collections.Counter(
        traced=1,
        ruled_out=int(ruled_out > 0),
        bounded=int(result.lower_bound > -math.inf),
        certified=int(result.certified),
    )


def main(first, count):
    tally = collections.Counter()
    for seed in range(first, first + count):
        try:
            tally += check(seed, "numba" if seed % 50 == 0 else "numpy")
        except Exception as error:
            tally["failed"] += 1
            print(seed, repr(error), *getattr(error, "__notes__", ()), sep="\n  ", flush=True)
    print(dict(tally))
    return tally["failed"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
