"""Problems larger than the grid, short words, and what more processors are worth."""

from __future__ import annotations

import numpy as np

from ... import dap
from ...dap import Machine, Matrix
from ..exercise import Maker, Par, exercise
from ..inputs import Draw, Inputs, Plane

LARGEST_INTEGER = 2**31 - 1  # a real of 32 bits keeps only 24 of these
FOLDS = 4  # a tall picture has this many rows for each row of processors
TALL_PICTURES: dict[str, Maker] = {
    "planes that hold 1, 10, 100 and 1000": lambda draw: (
        [draw.full(10**k) for k in range(FOLDS)],
    ),
    "pixels of 16 bits": lambda draw: ([draw.among([0, 1, 65_535]) for _ in range(FOLDS)],),
}


def _tall_picture(draw: Draw) -> Inputs:
    return ([draw.integers(1, 100) for _ in range(FOLDS)],)


def _with_neighbours(picture: Plane) -> Plane:
    padded = np.pad(picture, [(1, 1), (0, 0)])
    return np.asarray(padded[:-2] + picture + padded[2:])


def _by_sheets(planes: list[Plane]) -> list[Plane]:
    return np.split(_with_neighbours(np.vstack(planes)), FOLDS)


def _by_blocks(planes: list[Plane]) -> list[Plane]:
    picture = np.stack(planes, axis=1).reshape(-1, planes[0].shape[1])
    total = _with_neighbours(picture)
    return [total[k::FOLDS] for k in range(FOLDS)]


@exercise(
    inputs=_tall_picture,
    hard=TALL_PICTURES,
    expected=_by_sheets,
    least=(2, 1),
    example=(4, 3),
    hint="Shift each sheet round the ring, with dap.shsc. Its first row then holds its own last "
    "row, which belongs to the next sheet: hand it over under the mask m.row(0). Likewise north.",
)
def sheets(m: Machine, planes: list[Matrix]) -> list[Matrix]:
    """A problem larger than the grid, cut into sheets.

    A picture has 256 rows. planes[0] holds its first 64, planes[1] the next 64, and so on. Add to
    each pixel the one above it and the one below, with 0 beyond the picture. Return four planes,
    laid out in the same way. Count your shifts.
    """
    top = m.row(0)
    bottom = m.row(m.shape[0] - 1)
    down = [dap.shsc(plane) for plane in planes]
    up = [dap.shnc(plane) for plane in planes]
    totals = []
    for k, plane in enumerate(planes):
        above = dap.merge(down[k - 1] if k > 0 else 0, down[k], top)
        below = dap.merge(up[k + 1] if k < 3 else 0, up[k], bottom)
        totals.append(above + plane + below)
    return totals


@exercise(
    inputs=_tall_picture,
    hard=TALL_PICTURES,
    expected=_by_blocks,
    least=(2, 1),
    example=(4, 3),
    hint="The pixel above one in planes[2] is in planes[1], in the same processor. Only planes[0] "
    "and planes[3] have a neighbour in another processor, so two shifts are enough.",
)
def blocks(m: Machine, planes: list[Matrix]) -> list[Matrix]:
    """The same problem, with a block in each processor.

    Now each processor holds four pixels, one above another: planes[k][i, j] is in row 4i + k of
    the picture. Again add to each pixel the one above it and the one below, with 0 beyond the
    picture, and return four planes. How many shifts does it take now?
    """
    column = [dap.shsp(planes[3]), *planes, dap.shnp(planes[0])]
    return [column[k] + column[k + 1] + column[k + 2] for k in range(4)]


def _films(draw: Draw, levels: Plane) -> Inputs:
    return [draw.among(levels) for _ in range(8)], [draw.among(levels) for _ in range(8)]


@exercise(
    inputs=lambda draw: _films(draw, np.arange(64)),
    hard={
        "black against white in every frame": lambda draw: (
            [draw.full(0)] * 8,
            [draw.full(63)] * 8,
        ),
        "black and white pixels": lambda draw: _films(draw, np.array([0, 63])),
    },
    expected=lambda a, b: np.sum(np.subtract(a, b) ** 2, axis=0),
    par=Par(2, spare_seconds=0),  # the best that 32 bits can do is 2.3
    if_over_par="Use shorter words, and shorten the inputs before any arithmetic: "
    "x.astype(np.int16). One 32-bit operand makes the whole operation 32 bits long.",
    example=(2, 3),
    hint="x.astype(np.int16) adds in half the time, and multiplies in a quarter. np.int8 is "
    "quicker still, but wraps past 127. One 32-bit operand, such as m.mat(0), makes the result "
    "long again.",
    starter="""
        total = m.mat(0)
        for x, y in zip(a, b):
            total = total + (x - y) ** 2
        return total
    """,
)
def short_words(m: Machine, a: list[Matrix], b: list[Matrix]) -> Matrix:
    """Pay only for the bits that you need.

    Two films have eight frames each, with grey levels from 0 to 63. Return the sum over the frames
    of (a[k] - b[k])². In 32 bits it is right, but slow. How large can each number become?
    """
    total = m.mat(False).astype(np.int16)
    for x, y in zip(a, b):
        difference = x.astype(np.int16) - y.astype(np.int16)
        total = total + difference**2
    return total


def _adding_up_to(draw: Draw, total: int) -> Inputs:
    """Two planes share it evenly, so every partial sum fits. The first number has the rest."""
    planes = [draw.full(0), draw.full(0)]
    share, rest = divmod(total, 2 * planes[0].size)
    planes[0][0, 0] = rest
    return ([plane + share for plane in planes],)


def _one_long_number(draw: Draw) -> Inputs:
    plane = draw.full(0)
    plane[-1, -1] = -LARGEST_INTEGER
    return ([draw.full(0), plane],)


@exercise(
    inputs=lambda draw: ([draw.integers(1, 100) for _ in range(16)],),
    hard={
        "three planes of ones": lambda draw: ([draw.full(1)] * 3,),
        "numbers too large for 16 bits": lambda draw: (
            [2**15 * draw.integers(1, 4) for _ in range(2)],
        ),
        "a single plane": lambda draw: ([draw.integers(-9, 10)],),
        "a sum that needs all 32 bits": lambda draw: _adding_up_to(draw, LARGEST_INTEGER),
        "a number that needs all 32 bits": _one_long_number,
    },
    expected=lambda planes: np.full(planes[0].shape, np.sum(planes)),
    par=Par(3, spare_seconds=0),
    least=(1, 2),
    example=(2, 3),
    hint="In dap.sum most processors wait for a few. Adding two planes keeps them all at work. So "
    "add the planes first, and call dap.sum once.",
    starter="""
        total = 0
        for plane in planes:
            total += dap.sum(plane)
        return m.mat(total)
    """,
)
def big_sum(m: Machine, planes: list[Matrix]) -> Matrix:
    """Work alone first, and talk last.

    Each processor has several numbers, one in each plane. Leave the sum of them all in every
    processor. The numbers, and their sum, may need all 32 bits.
    """
    own = planes[0]
    for plane in planes[1:]:
        own = own + plane
    return m.mat(dap.sum(own))


def _speed_up(n: Plane, p: Plane) -> list[Plane]:
    gain = (n - 1) / (np.ceil(n / p) - 1 + np.log2(p))
    return [gain, gain / p]


@exercise(
    inputs=lambda draw: (draw.among(2.0 ** np.arange(4, 17)), draw.among(2.0 ** np.arange(13))),
    hard={
        "numbers that do not share out evenly": lambda draw: (
            draw.among([2.0, 5.0, 9.0]),
            draw.among([1.0, 2.0, 4.0, 8.0]),
        )
    },
    expected=_speed_up,
    hint="The busiest processor has np.ceil(n / p) numbers, and needs one addition fewer than "
    "that. Joining the p sums takes np.log2(p) more.",
)
def efficiency(m: Machine, n: Matrix, p: Matrix) -> list[Matrix]:
    """Speed-up and efficiency, for 4096 machines at once.

    One processor adds n numbers in n - 1 steps. With p processors, a power of 2, each first adds up
    its own share, as evenly dealt as can be. Then the p sums are joined in pairs, a step for each
    halving. Return two planes: the speed-up over one processor, and that divided by p.
    """
    steps = np.ceil(n / p) - 1 + np.log2(p)
    speed_up = (n - 1) / steps
    return [speed_up, speed_up / p]


JOBS = 6


def _uneven_jobs(draw: Draw) -> Inputs:
    """Most jobs are short. Each plane has a few long ones, and no processor has two."""
    long_job = draw.integers(0, 3 * JOBS)
    return draw.reals(), [np.where(long_job == k, 40, draw.integers(0, 3)) for k in range(JOBS)]


def _after_jobs(x: Plane, counts: list[Plane]) -> Plane:
    for k, count in enumerate(counts):
        for step in range(count.max()):
            x = np.where(step < count, np.cos(np.sin(x)) + k, x)
    return x


@exercise(
    inputs=_uneven_jobs,
    hard={
        "short jobs and empty ones": lambda draw: (
            draw.reals(),
            [draw.among([0, 0, 1, 2]) for _ in range(JOBS)],
        ),
        "no work at all": lambda draw: (draw.reals(), [draw.full(0)] * JOBS),
        "a first job of 130 steps": lambda draw: (
            draw.reals(),
            [draw.among([1, 130]), *(draw.among([0, 1]) for _ in range(JOBS - 1))],
        ),
    },
    expected=_after_jobs,
    par=Par(2.6, spare_seconds=0),  # job after job takes 3.7
    example=(2, 3),
    hint="Let each processor go on to its next job without waiting. Running totals of the counts "
    "say at which step each job ends. At each step, find each processor's job by a masked pass.",
    starter="""
        for k, count in enumerate(counts):
            for step in range(dap.maxv(count)):
                with m.where(step < count):
                    x[...] = np.cos(np.sin(x)) + k
        return x
    """,
)
def slowest(m: Machine, x: Matrix, counts: list[Matrix]) -> Matrix:
    """Wait for the slowest processor once, not six times.

    Each processor has six jobs to do in turn. Job k repeats x = cos(sin(x)) + k, counts[k] times.
    Return x. Every job is long in some processor, but no processor has many long ones.
    """
    ends = [counts[0]]
    for count in counts[1:]:
        ends.append(ends[-1] + count)
    for step in range(int(dap.maxv(ends[-1]))):
        job = m.mat(0.0)
        for k, end in enumerate(ends[:-1]):
            job[step >= end] = k + 1.0
        with m.where(step < ends[-1]):
            x[...] = job + np.cos(np.sin(x))
    return x
