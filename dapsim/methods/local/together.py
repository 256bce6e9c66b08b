"""Many local searches that advance together, each under its own phase, as under an activity mask.

Each is a projected BFGS search. All the points that they need next, their finite differences
included, form one batch, as section 6 of Byrd and others proposes. SciPy's L-BFGS-B, in `alone.py`,
can neither yield its points nor be compiled along with a traced function, as this must.
"""

from __future__ import annotations

import math

import numpy as np

from dapsim_kernels import lazy
from dapsim_kernels.traced.point import outputs_at

from .arrays import Reals
from .cube import Cube, Ends, Search
from .differences import is_blurred, lengthened, neighbours
from .rounding import ROUNDING

# Compiled code takes arrays and not objects, so each search has a row of two arrays.
# The rows of its `vectors`:
X = 0  # where it stands
SLOPE = 1  # there
DIRECTION = 2  # of its line; the largest entry is 1
TRIAL = 3  # the point of that line which is being evaluated
NEXT = 4  # the best one so far
NEXT_SLOPE = 5
MOVE = 6  # its last step, s
SLOPE_CHANGE = 7  # over that step, y
BENT = 8  # Hy
DOWNHILL = 9  # minus the slope, but 0 for a variable that a bound holds
DIFFERENCE = 10  # the steps of its finite differences
INVERSE = 11  # the first of the n rows of the inverse Hessian, H

# The entries of its `numbers`:
F = 0  # the value at X
NEXT_F = 1
STEP = 2  # from X to TRIAL
REACH = 3  # the longest step allowed
PHASE = 4
CENTRAL = 5  # whether its differences are central
CURVED = 6  # whether it has an inverse Hessian
STEPS = 7  # taken
PRECISION = 8  # its `trailing`
FIRST_F = 9
F_AT_REVIEW = 10

# Its phases:
ON_A_LINE, DIFFERENCING, FINISHED, GIVEN_UP = range(4)

MOST_VARIABLES = 1000  # the inverse Hessians are dense
MOST_NUMBERS = 1 << 22  # in the state of the searches under way
MOST_WORK = 1 << 20  # points times n squared, between looks at the clock

# Lengths, as shares of the cube.
SHORTEST = 1e-11  # step
LAST_REACH = 1e-6  # of the steepest descent that is tried before a search ends
JOINING = 0.01  # to a known minimizer

# Gains, as shares of what the slope promised.
ENOUGH = 1e-4  # to accept a step
AMPLE = 0.8  # to try a longer one
MOST_CHANGE = 10.0  # of a step, longer or shorter, from one trial to the next

# Gains, as shares of the value; or, for a search that trails, of its height above the record.
LEAST_GAIN = 1e-15
TRAILING = 1e-7
LAST_GAIN = 1e4  # times the negligible: after a larger gain, a search goes on whatever it promises
STILL_GAINING = 1e-7  # between two reviews; or of its whole descent, if that is less
CLOSE_BEHIND = 1e-3  # a search further above the record gets no second try

REVIEW = 200  # steps, after which only a leader that gains goes on
REVIEW_PER_VARIABLE = 30
MOST_REVIEWS = 100


def most_together(n: int) -> int:
    return max(1, MOST_NUMBERS // (3 * n * (n + INVERSE)))


def search_together(
    cube: Cube,
    starts: Reals,
    reach: float,
    record: float = math.inf,
    known: Reals | None = None,
    trailing: float = TRAILING,
) -> Search[Ends]:
    """Descend from each start.

    A search above `record` ends sooner, once it promises only the share `trailing` of its height
    above that. So does one that comes down on a `known` minimizer, each a row with its value last.
    """
    count, n = starts.shape
    known = np.empty((0, n + 1)) if known is None else known
    vectors = np.zeros((count, INVERSE + n, n))
    vectors[:, X] = vectors[:, TRIAL] = vectors[:, NEXT] = starts
    vectors[:, DIFFERENCE] = cube.difference
    numbers = np.zeros((count, F_AT_REVIEW + 1))
    numbers[:, F] = numbers[:, NEXT_F] = numbers[:, F_AT_REVIEW] = math.inf
    numbers[:, REACH] = reach
    numbers[:, PRECISION] = trailing
    points = np.empty((count * 2 * n, n))
    points[:count] = starts
    state = vectors, numbers, record, known, points
    meter = cube.meter
    asked = count
    while asked:
        if (workspace := cube.workspace) is not None and meter.room >= asked:
            meter.check()
            room = int(min(meter.room, max(asked, MOST_WORK // n**2)))
            asked, made = _advance_compiled(*state, asked, room, workspace, cube.box.limits)
            meter.spend(made)
            best = numbers[:, NEXT_F].argmin()
            meter.note(cube.box.at(vectors[best, NEXT]), float(numbers[best, NEXT_F]))
        else:
            rows = yield points[:asked], cube.has_gradient
            asked = _advance(*state, np.ascontiguousarray(rows))
    finished = (numbers[:, PHASE] == FINISHED) & (numbers[:, F] < math.inf)
    return Ends(vectors[:, X], numbers[:, F], finished)


@lazy.loop
def _advance_compiled(
    vectors: Reals,
    numbers: Reals,
    record: float,
    known: Reals,
    points: Reals,
    asked: int,
    room: int,
    workspace: Reals,
    box: Reals,
) -> tuple[int, int]:
    """Rounds of `_advance` on a traced function, while they fit; and the evaluations made."""
    n = points.shape[1]
    made = 0
    x = np.empty(n)
    rows = np.empty((n + 1, asked))
    while 0 < asked <= room - made:
        for k in range(asked):
            for j in range(n):
                x[j] = min(box[0, j] + box[1, j] * points[k, j], box[2, j])
            outputs = outputs_at(workspace, x, n + 1)
            rows[0, k] = outputs[0] if outputs[0] < math.inf else math.inf
            for j in range(n):
                rows[1 + j, k] = outputs[1 + j] * box[1, j]
        made += asked
        asked = _advance(vectors, numbers, record, known, points, rows)
    return asked, made


@lazy.loop
def _advance(
    all_vectors: Reals,
    all_numbers: Reals,
    record: float,
    known: Reals,
    points: Reals,
    rows: Reals,
) -> int:
    """Give each search its values, and gather the points that it needs next."""
    n = points.shape[1]
    exact = len(rows) > 1  # the gradient comes with each value
    written = 0
    read = np.intp(0)  # for a plain 0, Numba would compile the line search twice
    lead = record
    for k in range(len(all_numbers)):
        lead = min(lead, all_numbers[k, F])
    for k in range(len(all_vectors)):
        vectors, numbers = all_vectors[k], all_numbers[k]
        if numbers[PHASE] == DIFFERENCING:
            first = read
            read += 2 * n if numbers[CENTRAL] else n
            if _takes_slope(vectors, numbers, rows[0, first:read]):
                _turn(vectors, numbers, exact, record, lead)
        elif numbers[PHASE] == ON_A_LINE:
            if _line_search_ends(vectors, numbers, rows, read):
                if not numbers[NEXT_F] < numbers[F]:
                    _retry(vectors, numbers, exact, record)
                elif _joins(vectors, numbers, known):
                    numbers[PHASE] = FINISHED
                elif exact:
                    _turn(vectors, numbers, exact, record, lead)
                else:
                    numbers[PHASE] = DIFFERENCING
            read += 1

        if numbers[PHASE] == ON_A_LINE:
            for j in range(n):
                trial = vectors[X, j] + numbers[STEP] * vectors[DIRECTION, j]
                vectors[TRIAL, j] = points[written, j] = min(max(trial, 0.0), 1.0)
            written += 1
        elif numbers[PHASE] == DIFFERENCING:
            for j in range(n):
                step = vectors[DIFFERENCE, j]
                ahead, behind = neighbours(vectors[NEXT, j], step, numbers[CENTRAL])
                for side in range(2 if numbers[CENTRAL] else 1):
                    for i in range(n):
                        points[written, i] = vectors[NEXT, i]
                    points[written, j] = behind if side else ahead
                    written += 1
    return written


@lazy.part
def _takes_slope(vectors: Reals, numbers: Reals, values: Reals) -> bool:
    """False if rounding blurs the differences: they are then made central, or longer."""
    f = numbers[NEXT_F]
    is_central = numbers[CENTRAL]
    is_clear = True
    largest = 0.0
    for j in range(vectors.shape[1]):
        step = vectors[DIFFERENCE, j]
        ahead, behind = neighbours(vectors[NEXT, j], step, is_central)
        one, other = (values[2 * j], values[2 * j + 1]) if is_central else (values[j], f)
        vectors[NEXT_SLOPE, j] = (one - other) / (ahead - behind)
        change = max(abs(one - f), abs(other - f))
        largest = max(largest, change)
        if is_central:
            vectors[DIFFERENCE, j] = lengthened(step, change, f)
            is_clear &= not (is_blurred(change, f) and vectors[DIFFERENCE, j] > step)
    if not is_central and is_blurred(largest, f):
        numbers[CENTRAL] = 1
        return False
    return is_clear


@lazy.part
def _line_search_ends(vectors: Reals, numbers: Reals, rows: Reals, column: np.intp) -> bool:
    """Keep the trial if it gains enough, and fit a parabola for a longer or a shorter step."""
    f = rows[0, column]
    n = vectors.shape[1]
    promised = 0.0
    for j in range(n):
        promised += vectors[SLOPE, j] * (vectors[X, j] - vectors[TRIAL, j])
    gain = numbers[F] - f
    if f < numbers[NEXT_F] and gain >= ENOUGH * promised:
        numbers[NEXT_F] = f
        for j in range(n):
            vectors[NEXT, j] = vectors[TRIAL, j]
            vectors[NEXT_SLOPE, j] = rows[1 + j, column] if len(rows) > 1 else 0.0
        if not gain > AMPLE * promised > 0 or numbers[STEP] >= numbers[REACH]:
            return True
        longer = numbers[STEP] * 0.5 / max(1 - gain / promised, 0.5 / MOST_CHANGE)
        numbers[STEP] = min(longer, numbers[REACH])
        return False
    if numbers[NEXT_F] < numbers[F] or numbers[STEP] < SHORTEST:
        return True
    share = 0.5 * promised / (promised - gain)
    numbers[STEP] *= min(share, 0.5) if share > 1 / MOST_CHANGE else 1 / MOST_CHANGE
    return False


@lazy.part
def _joins(vectors: Reals, numbers: Reals, known: Reals) -> bool:
    """If the search is just above a known minimizer, move it there."""
    n = vectors.shape[1]
    for minimizer in known:
        is_near = minimizer[n] <= numbers[NEXT_F] + ROUNDING * abs(numbers[NEXT_F])
        for j in range(n):
            is_near &= abs(minimizer[j] - vectors[NEXT, j]) < JOINING
        if is_near:
            numbers[F] = minimizer[n]
            for j in range(n):
                vectors[X, j] = minimizer[j]
            return True
    return False


@lazy.part
def _is_held(x: float, slope: float) -> bool:
    return (x <= 0 and slope > 0) or (x >= 1 and slope < 0)


@lazy.part
def _turn(vectors: Reals, numbers: Reals, exact: bool, record: float, lead: float) -> None:
    """Move to the point that was found, learn its curvature, and aim again."""
    for j in range(vectors.shape[1]):
        x, slope = vectors[NEXT, j], vectors[NEXT_SLOPE, j]
        slope = slope if abs(slope) < math.inf else 0.0
        vectors[MOVE, j] = x - vectors[X, j]
        vectors[SLOPE_CHANGE, j] = 0.0 if _is_held(x, slope) else slope - vectors[SLOPE, j]
        vectors[X, j] = x
        vectors[SLOPE, j] = slope
    _learn_curvature(vectors, numbers)
    if numbers[STEP] >= numbers[REACH]:
        numbers[REACH] = min(2 * numbers[REACH], 1.0)
    f = numbers[NEXT_F]
    gain = numbers[F] - f
    numbers[F] = f
    if not numbers[STEPS]:
        numbers[FIRST_F] = f
    numbers[STEPS] += 1

    promised = _aim(vectors, numbers)
    negligible = LEAST_GAIN * abs(f) + numbers[PRECISION] * max(f - record, 0.0)
    settled = numbers[CURVED] and promised <= negligible and gain <= LAST_GAIN * negligible
    if _fails_review(numbers, vectors.shape[1], lead):
        numbers[PHASE] = GIVEN_UP
    elif promised == 0 or (settled and (exact or numbers[CENTRAL] or f > record)):
        numbers[PHASE] = FINISHED
    elif settled or numbers[STEP] < SHORTEST or not promised > 0:
        _retry(vectors, numbers, exact, record)


@lazy.part
def _fails_review(numbers: Reals, n: int, lead: float) -> bool:
    period = REVIEW + REVIEW_PER_VARIABLE * n
    if numbers[STEPS] % period:
        return False
    f = numbers[F]
    is_gaining = numbers[F_AT_REVIEW] - f > STILL_GAINING * min(abs(f), numbers[FIRST_F] - f)
    numbers[F_AT_REVIEW] = f
    return not (f <= lead and is_gaining and numbers[STEPS] < MOST_REVIEWS * period)


@lazy.part
def _learn_curvature(vectors: Reals, numbers: Reals) -> None:
    """The BFGS update of the inverse Hessian H, for a move s and a change of slope y."""
    move = vectors[MOVE]
    slope_change = vectors[SLOPE_CHANGE]
    bent = vectors[BENT]
    n = len(move)
    sy = ss = yhy = 0.0  # the products of s, y and Hy
    for j in range(n):
        sy += move[j] * slope_change[j]
        ss += move[j] * move[j]
    if not sy > 0:
        return
    for i in range(n):
        bent[i] = 0.0
        for j in range(n):
            if not numbers[CURVED]:
                vectors[INVERSE + i, j] = ss / sy if i == j else 0.0
            bent[i] += vectors[INVERSE + i, j] * slope_change[j]
        yhy += bent[i] * slope_change[i]
    # BFGS is slow to mend an inverse that is too small, so that is scaled up (Al-Baali).
    scale = max(1.0, sy / yhy) if yhy > 0 else 1.0
    for i in range(n):
        along = ((1 + scale * yhy / sy) * move[i] - scale * bent[i]) / sy
        across = scale * move[i] / sy
        row = vectors[INVERSE + i]
        for j in range(n):
            row[j] = scale * row[j] + along * move[j] - across * bent[j]
    numbers[CURVED] = 1


@lazy.part
def _aim(vectors: Reals, numbers: Reals) -> float:
    """Set the direction, whose largest entry is 1, and the step. Gives the promised gain."""
    n = vectors.shape[1]
    is_curved = numbers[CURVED]
    for j in range(n):
        is_held = _is_held(vectors[X, j], vectors[SLOPE, j])
        vectors[DOWNHILL, j] = 0.0 if is_held else -vectors[SLOPE, j]
    longest = 0.0
    for i in range(n):
        towards = vectors[DOWNHILL, i]
        if is_curved:
            towards = 0.0
            for j in range(n):
                towards += vectors[INVERSE + i, j] * vectors[DOWNHILL, j]
        is_held = _is_held(vectors[X, i], vectors[SLOPE, i]) or _is_held(vectors[X, i], -towards)
        vectors[DIRECTION, i] = 0.0 if is_held else towards
        longest = max(longest, abs(vectors[DIRECTION, i]))
    numbers[STEP] = min(longest, numbers[REACH]) if is_curved else numbers[REACH]
    numbers[PHASE] = ON_A_LINE
    if longest == 0:
        return 0.0
    promised = 0.0
    for j in range(n):
        vectors[DIRECTION, j] /= longest
        promised += numbers[STEP] * vectors[DIRECTION, j] * vectors[DOWNHILL, j]
    return promised


@lazy.part
def _retry(vectors: Reals, numbers: Reals, exact: bool, record: float) -> None:
    """No step gains. Try central differences, then steepest descent; after those, it is done."""
    numbers[PHASE] = FINISHED
    if numbers[F] == math.inf or numbers[F] > record + CLOSE_BEHIND * abs(record):
        return
    if not exact and not numbers[CENTRAL]:
        numbers[CENTRAL] = 1
        numbers[PHASE] = DIFFERENCING
    elif numbers[CURVED] and numbers[REACH] > LAST_REACH:
        numbers[CURVED] = 0
        numbers[REACH] = LAST_REACH
        if not _aim(vectors, numbers) > 0:
            numbers[PHASE] = FINISHED
