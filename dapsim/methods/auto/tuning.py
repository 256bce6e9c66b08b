"""The tuned numbers of `auto`. A pair is for a costly function and for a cheap one.

The searches in `methods/local` serve other methods too, and name theirs in their own files.
"""

from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class ByCost(NamedTuple, Generic[T]):
    costly: T
    cheap: T


class Shares(NamedTuple):
    """Of the effort, for a strand, against MLSL's 1."""

    least: float
    first: float
    most: float


# Effort, and the end of a run with no maxfev: evaluations for each variable.
HEAD_START = 100  # of MLSL alone
LONGEST_OPENING = 300
PATIENCE = 400  # without gain, that ends the run
PAUSE = 100  # without gain, after which the best point gets a search of its own
MOST_EFFORT = 50 * PATIENCE
POINTS_PER_CALL = 256  # of a cheap function, that cost as much as the call itself
LIGHT_WORK = 1000  # operations in a traced function; a point of a longer one counts for more
RUGGED = 3  # levels at which searches have ended, that call for hops and differential evolution
MANY_MINIMA = 4  # with more, a lowest one that few searches have come to calls for more patience
CONFIRMING = 3  # visits to it, that make it no such one
MOST_DOUBT = 10  # times the patience
SAME_VALUE = 1e-7  # two ends of searches that differ by this share are one visit each to the same
OFFSET_SAMPLE = 8  # values, that show whether the function has an offset
FAR_OFFSET = 100  # times their spread

# MLSL.
MULTISTART_FADING = 0.95  # of its share, at each gain of another strand on a rugged function
LEAST_MULTISTART = 0.25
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
FIRST_MULTIPLE = 2  # of the least population, in the first wide evolution
SAME_BASIN = 0.02  # an evolution that ends this near a known minimizer has found nothing new
EVOLUTION_FADING = 4  # of the share, after such a one
EVOLVING_SHARES = Shares(0.1, 1.0, 4.0)

# Sweeps.
FIRST_SCAN = ByCost(24, 256)  # points on a line
LONGEST_SCAN = 4096
SCAN_GROWTH = 1.5
SWEEPING_SHARES = Shares(0.02, 0.5, 1.0)
SWEEP_FADING = 3  # of the share, after a sweep that found nothing
SEPARATE = 0.01  # an interplay below this share of the changes that variables make is none
SEPARATE_NEAR = 0.01  # the side of the cube in which that is tried again, at the best point
SEPARATE_SHARES = Shares(0.05, 4.0, 4.0)  # for a function that shows none

# Hops. Lengths are shares of the cube.
HOPPING_SHARES = Shares(0.1, 0.5, 2.0)
HOP_FADING = 0.9  # of the share, after a hop that found nothing lower
HOPS = ByCost(3, 32)  # for each variable, of which the lowest is descended from
RANDOM_HOPS = 0.6  # their share; the others repeat a way that is known
FIRST_HOP = 0.05
SHORTEST_HOP = 1e-4
LONGEST_HOP = 0.5
HOP_AWAY = 1 / 4  # of its length: a hop that ends nearer than this has fallen back
HOP_GROWTH = 1.5  # after one that did
HOP_SHRINKING = 0.8  # and after one that got away
HOP_REACH = 0.2  # the first step of its descent, against its length
HOP_TRAILING = 1e-2  # that descent ends once it promises this share of its height above the record
WAYS = 3  # for each variable, that are remembered

# Differential evolution.
DIFFERENTIAL_SHARES = Shares(0.1, 0.5, 4.0)
DIFFERENTIAL_FROM = 11  # variables
FIRST_DIFFERENTIAL = 300  # evaluations for each variable; each later run is twice as long
LONGEST_DIFFERENTIAL = 1 << 20
DIFFERENTIAL_POPULATION = 0.7  # times the root of a run's length

# Logarithms.
TRAILING_WEIGHT = 0.4  # of the strands in the cube where the last gain was not made
FLOOR_BELOW = 0.01  # of a coordinate of the best point, that the logarithms reach down to
SCALE_MATTERS = 1e-3  # a zoom that gains this share of the value brings them in
MOST_CUBES = 3

# Finishing.
FINISHING_SHARE = 4.0  # the answer comes first
RUGGED_FINISHING_SHARE = 1.0  # where a lower minimizer is likely to turn up

# Noise.
LEAST_NOISE = 1e-12  # of the values' size: any less is rounding
FAINT_NOISE = 1e-9  # with less, differences still lead down: so the first descent is let finish
REPEAT_EVERY = 100  # evaluations for each variable: counts, say, often come out the same twice
REPEATS = 8  # of a point, to learn its mean and the noise
SIGNIFICANT = 2.0  # standard errors
SURE = 3.0  # of them, by which a mean must be below the target
MOST_TRIALS = 1000  # a share of more of them seldom comes out the same twice
TARGET_REPEATS = 4  # times the values of a mean that seems to be so
NOISY_POPULATION = 1.5  # times the least, in the first evolution
STAGE = 40  # points for each variable, between two looks at an evolution's centre
LEAST_STAGE = 10  # generations
SIGNAL = 2.0  # an evolution is kept so wide that its values spread this many times the noise
WIDENING = 1.15  # of one that is narrower, in a generation
NOISY_SAMPLE = 20  # points for each variable, whose lowest a small evolution starts from
NOISY_SPREAD = 0.08  # of that evolution
IDLE_STAGES = 2  # with no gain, that end a new evolution
NOISY_HOPELESS = 0.05  # as does a spread this far below its height above the best
NOISY_DOUBT = 3  # times the patience
REFINING_GROWTH = 1.4  # of the best evolution's population, at each stage
REFINING_SHARE = 1.0

# Workers. Numbers of points are for each worker.
LOOK_AHEAD = 2.5  # points under way, so that a slow one leaves no worker idle
LEADING_SHARE = 0.6  # of the points under way, for a long search that is lowering the record
LEAD_LASTS = 8  # its requests, after one that gained
PIECE = 1 / 4  # the most points whose values are taken at a time
SPRINT = 28  # the first points, which go with no look-ahead: each search then steps sooner
SPARE = 26  # points of a later sample, for the workers that are idle in the sprint
FEWEST_STARTS = 2  # that are used from one choice, before the sample must grow again
EVOLUTIONS = 2  # under way at once
