"""Many local searches that advance together, each under its own phase, as under an activity mask.

Each is a projected BFGS search. All the points that they need next, their finite differences
included, form one batch, as section 6 of Byrd and others proposes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dapsim_kernels import lazy
from dapsim_kernels.traced.point import outputs_at

from .cube import Cube, Ends, Search

# A search's vectors; the rows from INVERSE on are its inverse Hessian.
X, SLOPE, DIRECTION, TRIAL, NEXT, NEXT_SLOPE, WORK, INVERSE = range(8)
# Its numbers.
F, NEXT_F, STEP, REACH, PHASE, CENTRAL, CURVED, STEPS = range(8)
# Its phases.
ON_A_LINE, DIFFERENCING, FINISHED, GIVEN_UP = range(4)

SHORTEST = 1e-11  # step
JOINING = 0.01  # of the cube
MOST_VARIABLES = 1000  # the inverse Hessians are dense
MOST_NUMBERS = 1 << 22  # in the state of the searches under way


def most_together(n: int) -> int:
    return max(1, MOST_NUMBERS // (3 * n * (n + INVERSE)))


def search_together(
    cube: Cube,
    starts: np.ndarray,
    reach: float,
    record: float = math.inf,
    known: np.ndarray | None = None,
) -> Search[Ends]:
    """Descend from each start.

    A search above `record` ends a little sooner. So does one that comes down on a `known`
    minimizer, each a row with its value last.
    """
    count, n = starts.shape
    known = np.empty((0, n + 1)) if known is None else known
    vectors, numbers = np.zeros((count, INVERSE + n, n)), np.zeros((count, STEPS + 1))
    vectors[:, X] = vectors[:, TRIAL] = vectors[:, NEXT] = starts
    numbers[:, F] = numbers[:, NEXT_F] = math.inf
    numbers[:, REACH] = reach
    points, asked = np.empty((count * 2 * n, n)), count
    points[:count] = starts
    state, meter = (vectors, numbers, cube.difference, record, known, points), cube.meter
    while asked:
        if (workspace := cube.workspace) is not None and meter.room >= asked:
            meter.check()
            room = int(min(meter.room, max(asked, 2**20 // n**2)))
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
    vectors: np.ndarray,
    numbers: np.ndarray,
    difference: np.ndarray,
    record: float,
    known: np.ndarray,
    points: np.ndarray,
    asked: int,
    room: int,
    workspace: np.ndarray,
    box: np.ndarray,
) -> tuple[int, int]:
    """Rounds of `_advance` on a traced function, while they fit; and the evaluations made."""
    n, made = len(difference), 0
    x, rows = np.empty(n), np.empty((n + 1, asked))
    while 0 < asked <= room - made:
        for k in range(asked):
            for j in range(n):
                x[j] = min(box[0, j] + box[1, j] * points[k, j], box[2, j])
            outputs = outputs_at(workspace, x, n + 1)
            rows[0, k] = outputs[0] if outputs[0] < math.inf else math.inf
            for j in range(n):
                rows[1 + j, k] = outputs[1 + j] * box[1, j]
        made += asked
        asked = _advance(vectors, numbers, difference, record, known, points, rows)
    return asked, made


@lazy.loop
def _advance(
    vectors: np.ndarray,
    numbers: np.ndarray,
    difference: np.ndarray,
    record: float,
    known: np.ndarray,
    points: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Give each search its values, and gather the points that it needs next."""
    n, exact, written = len(difference), len(rows) > 1, 0
    read: Any = np.intp(0)  # for a plain 0, Numba would compile the line search twice
    for k in range(len(vectors)):
        v, s = vectors[k], numbers[k]
        if s[PHASE] == DIFFERENCING:
            for j in range(n):
                ahead, behind = _neighbours(v[NEXT, j], difference[j], s[CENTRAL])
                other = rows[0, read + 1] if s[CENTRAL] else s[NEXT_F]
                v[NEXT_SLOPE, j] = (rows[0, read] - other) / (ahead - behind)
                read += 2 if s[CENTRAL] else 1
            _turn(v, s, exact, record)
        elif s[PHASE] == ON_A_LINE:
            if _line_search_ends(v, s, rows, read):
                if not s[NEXT_F] < s[F]:
                    _retry(v, s, exact, record)
                elif _joins(v, s, known):
                    s[PHASE] = FINISHED
                elif exact:
                    _turn(v, s, exact, record)
                else:
                    s[PHASE] = DIFFERENCING
            read += 1

        if s[PHASE] == ON_A_LINE:
            for j in range(n):
                v[TRIAL, j] = min(max(v[X, j] + s[STEP] * v[DIRECTION, j], 0.0), 1.0)
                points[written, j] = v[TRIAL, j]
            written += 1
        elif s[PHASE] == DIFFERENCING:
            for j in range(n):
                ahead, behind = _neighbours(v[NEXT, j], difference[j], s[CENTRAL])
                for side in range(2 if s[CENTRAL] else 1):
                    for i in range(n):
                        points[written, i] = v[NEXT, i]
                    points[written, j] = behind if side else ahead
                    written += 1
    return written


@lazy.part
def _neighbours(x: float, step: float, central: float) -> tuple[float, float]:
    """The two ends of a difference, inside the cube."""
    if central:
        return min(x + step, 1.0), max(x - step, 0.0)
    return (x + step if x + step <= 1 else x - step), x


@lazy.part
def _line_search_ends(v: np.ndarray, s: np.ndarray, rows: np.ndarray, column: int) -> bool:
    """Keep the trial if it gains enough, and fit a parabola for a longer or a shorter step."""
    f, n, promised = rows[0, column], v.shape[1], 0.0
    for j in range(n):
        promised += v[SLOPE, j] * (v[X, j] - v[TRIAL, j])
    gain = s[F] - f
    if f < s[NEXT_F] and gain >= 1e-4 * promised:
        s[NEXT_F] = f
        for j in range(n):
            v[NEXT, j] = v[TRIAL, j]
            v[NEXT_SLOPE, j] = rows[1 + j, column] if len(rows) > 1 else 0.0
        if not gain > 0.8 * promised > 0 or s[STEP] >= s[REACH]:
            return True
        s[STEP] = min(s[STEP] * 0.5 / max(1 - gain / promised, 0.05), s[REACH])
        return False
    if s[NEXT_F] < s[F] or s[STEP] < SHORTEST:
        return True
    share = 0.5 * promised / (promised - gain)
    s[STEP] *= min(share, 0.5) if share > 0.1 else 0.1
    return False


@lazy.part
def _joins(v: np.ndarray, s: np.ndarray, known: np.ndarray) -> bool:
    """If the search is just above a known minimizer, move it there."""
    n = v.shape[1]
    for minimizer in known:
        is_near = minimizer[n] <= s[NEXT_F] + 1e-12 * abs(s[NEXT_F])
        for j in range(n):
            is_near &= abs(minimizer[j] - v[NEXT, j]) < JOINING
        if is_near:
            s[F] = minimizer[n]
            for j in range(n):
                v[X, j] = minimizer[j]
            return True
    return False


@lazy.part
def _is_held(x: float, slope: float) -> bool:
    return (x <= 0 and slope > 0) or (x >= 1 and slope < 0)


@lazy.part
def _turn(v: np.ndarray, s: np.ndarray, exact: bool, record: float) -> None:
    """Move to the point that was found, learn its curvature, and aim again."""
    n, sy, ss, gain = v.shape[1], 0.0, 0.0, s[F] - s[NEXT_F]
    for j in range(n):  # for now, DIRECTION holds the step s, and TRIAL the change of slope y
        slope = v[NEXT_SLOPE, j] if abs(v[NEXT_SLOPE, j]) < math.inf else 0.0
        v[DIRECTION, j] = v[NEXT, j] - v[X, j]
        v[TRIAL, j] = 0.0 if _is_held(v[NEXT, j], slope) else slope - v[SLOPE, j]
        v[X, j], v[SLOPE, j] = v[NEXT, j], slope
        sy += v[DIRECTION, j] * v[TRIAL, j]
        ss += v[DIRECTION, j] * v[DIRECTION, j]
    if sy > 0:
        yhy = 0.0
        for i in range(n):
            v[WORK, i] = 0.0
            for j in range(n):
                if not s[CURVED]:
                    v[INVERSE + i, j] = ss / sy if i == j else 0.0
                v[WORK, i] += v[INVERSE + i, j] * v[TRIAL, j]
            yhy += v[WORK, i] * v[TRIAL, i]
        # BFGS is slow to mend an inverse that is too small, so that is scaled up (Al-Baali).
        scale = max(1.0, sy / yhy) if yhy > 0 else 1.0
        for i in range(n):
            along = ((1 + scale * yhy / sy) * v[DIRECTION, i] - scale * v[WORK, i]) / sy
            across = scale * v[DIRECTION, i] / sy
            row, step, work = v[INVERSE + i], v[DIRECTION], v[WORK]
            for j in range(n):
                row[j] = scale * row[j] + along * step[j] - across * work[j]
        s[CURVED] = 1
    if s[STEP] >= s[REACH]:
        s[REACH] = min(2 * s[REACH], 1.0)
    s[F], s[STEPS] = s[NEXT_F], s[STEPS] + 1

    promised = _aim(v, s)
    negligible = 1e-15 * abs(s[F]) + 1e-7 * max(s[F] - record, 0.0)
    settled = s[CURVED] and promised <= negligible and gain <= 1e4 * negligible
    if s[STEPS] > 200 + 30 * n:
        s[PHASE] = GIVEN_UP
    elif promised == 0 or (settled and (exact or s[CENTRAL] or s[F] > record)):
        s[PHASE] = FINISHED
    elif settled or s[STEP] < SHORTEST or not promised > 0:
        _retry(v, s, exact, record)


@lazy.part
def _aim(v: np.ndarray, s: np.ndarray) -> float:
    """Set the direction, whose largest entry is 1, and the step. Gives the promised gain."""
    n, longest, promised = v.shape[1], 0.0, 0.0
    for j in range(n):
        v[WORK, j] = 0.0 if _is_held(v[X, j], v[SLOPE, j]) else -v[SLOPE, j]
    for i in range(n):
        towards = 0.0 if s[CURVED] else v[WORK, i]
        for j in range(n if s[CURVED] else 0):
            towards += v[INVERSE + i, j] * v[WORK, j]
        held = _is_held(v[X, i], v[SLOPE, i]) or _is_held(v[X, i], -towards)
        v[DIRECTION, i] = 0.0 if held else towards
        longest = max(longest, abs(v[DIRECTION, i]))
    s[STEP], s[PHASE] = min(longest, s[REACH]) if s[CURVED] else s[REACH], ON_A_LINE
    for j in range(n if longest else 0):
        v[DIRECTION, j] /= longest
        promised += s[STEP] * v[DIRECTION, j] * v[WORK, j]
    return promised


@lazy.part
def _retry(v: np.ndarray, s: np.ndarray, exact: bool, record: float) -> None:
    """No step gains. Try central differences, then steepest descent; after those, it is done."""
    s[PHASE] = FINISHED
    if s[F] == math.inf or s[F] > record + 1e-3 * abs(record):
        return
    if not exact and not s[CENTRAL]:
        s[CENTRAL], s[PHASE] = 1, DIFFERENCING
    elif s[CURVED] and s[REACH] > 1e-6:
        s[CURVED], s[REACH] = 0, 1e-6
        if not _aim(v, s) > 0:
            s[PHASE] = FINISHED
