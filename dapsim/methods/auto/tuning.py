"""The tuned numbers of `auto`. A pair is for a costly function and for a cheap one."""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class ByCost(NamedTuple, Generic[T]):
    costly: T
    cheap: T


# Effort, and the end of a run with no maxfev: evaluations for each variable.
HEAD_START = 100  # of MLSL alone
PATIENCE = 400  # without gain, that ends the run
MOST_EFFORT = 50 * PATIENCE
POINTS_PER_CALL = 256  # of a cheap function, that cost as much as the call itself
LIGHT_WORK = 1000  # operations in a traced function; a point of a longer one counts for more
ROUNDING = 1e-9  # a gain below this share of the value is none

# MLSL.
FIRST_SAMPLE = 5  # points for each variable, and one more such lot
CHEAP_SAMPLE = 256
DENSE_SAMPLE = 8192  # the first of a traced function
DENSE_SHARE = 1 / 8  # of maxfev, that the dense sample may take
GROWTH = 1 / 4  # of the sample, between one choice of starts and the next
MOST_SAMPLED = 1 << 22  # numbers; past this the sample starts afresh
SIGMA = ByCost(0.3, 1.5)  # far below the paper's 4: a missed basin is worse than a wasted search
FEW_VARIABLES = 8  # with more, selecting starts comes to comparing all pairs
MOST_COMPARED = 1024  # of the lowest points, with more variables than that
CHEAP_CANDIDATES = 512  # the fewest points that starts are chosen among, if the function is cheap
CANDIDATE_SHARE = 1 / 16  # and their share of a large sample
CHEAP_GROUP = 128  # searches in step
FEW_MINIMA = 1 / 8  # of a group: with so few, a dense sample has shown every basin
FIRST_STEP = 0.3  # of a search from the sample, in critical distances
WIDEST_DISTANCE = 0.5  # of the cube, that a first step is reckoned from

# Local searches. Steps are shares of the cube.
STEP_FROM_X0 = 0.01
POLISHING_STEP = 0.001
JOINABLE = 32  # of the lowest minimizers, that a search may end on early

# The evolution strategy.
POPULATION_FACTOR = ByCost(1, 4)  # times Hansen's default
LARGEST_POPULATION = 64  # times the least
WIDE_SPREAD = 0.25
NARROW_SPREAD = 0.02  # round the best point
MARGIN = 0.1  # of the cube, that a wide start keeps from the bounds
SAME_BASIN = 0.02
EVOLVING_SHARES = 0.1, 1.0, 4.0  # least, first and most

# Sweeps.
FIRST_SCAN = ByCost(24, 256)  # points on a line
LONGEST_SCAN = 4096
SCAN_GROWTH = 1.5
SWEEPING_SHARES = 0.02, 0.5, 1.0

# Workers. Numbers of points are for each worker.
LOOK_AHEAD = 2.5  # points under way, so that a slow one leaves no worker idle
PIECE = 1 / 4  # the most points whose values are taken at a time
SPRINT = 28  # the first points, which go with no look-ahead: each search then steps sooner
SPARE = 26  # points of a later sample, for the workers that are idle in the sprint
FEWEST_STARTS = 2  # that are used from one choice, before the sample must grow again
EVOLUTIONS = 2  # under way at once
