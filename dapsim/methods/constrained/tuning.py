"""The tuned numbers of the searches under constraints."""

# Effort, in points, and the end of a run with no maxfev. The first three are for each variable.
HEAD_START = 50  # of the descents from samples, alone
PATIENCE = 600  # without gain, that ends the run
MOST_EFFORT = 50 * PATIENCE
MANY_MINIMA = 6  # with more, the patience grows in proportion
MOST_DOUBT = 5  # times the patience
GRADIENT_EFFORT = 0.5  # of a gradient, for each variable
RECALL_EFFORT = 0.25  # of a point that was known already
ROUND_EFFORT = 4  # of a request to a cheap function, whatever its points
CHEAP_EFFORT = 0.25  # of each of those points
PROGRAM_EFFORT = 100  # of an integer linear program
ROUNDING = 1e-9  # a gain below this share of the value is none
ROUNDING_OF_VIOLATION = 1e-3  # and of the violation
IDLE_ROUNDS = 5000  # with no new point, after which the box can hold few more
FEW_LEFT = 2  # times the points so far: if the box has no more, all are tried

# Sharing the effort.
LEAST_SHARE, MOST_SHARE = 0.25, 4.0
FADING = 0.9  # of a strand's share, after a search that gained nothing
CHEAP_WIDTH = 64  # points asked for in one round
MOST_JOBS = 64  # of one strand, under way

# Samples and hops.
SAMPLE = 2  # points for each variable, and one more such lot, that one start is chosen from
CHEAP_FACTOR = 4  # times as many, if the function is cheap
DECADES = 1e3  # a range this many times its small end is also searched by its logarithm
HOP_SPREADS = 0.02, 0.5  # of the cube: least and most
SCAN = 24  # points on a line, in a sweep
NARROW_SPREAD = 0.02  # of an evolution round the best point

# Differential evolution.
FIRST_DIFFERENTIAL = 150  # evaluations for each variable; each later one has twice as many
LONGEST_DIFFERENTIAL = 1_000_000
POPULATION = 1.0  # times the root of those evaluations
BAND = 0.01  # of an equality's size

# Descents. A reach is a first step, as a share of each variable's scale.
REACHES = 0.1, 1.0  # from a sample: one keeps to its basin, and the other may jump
POLISHING_REACH = 0.01
OWN_SCALE = 10  # times its value: the scale of a variable whose range spans decades
MOST_PASSES = 6  # of SLSQP, each scaled afresh
ROUGH, FINE = 1e-7, 1e-12  # its accuracies, in gains of the first step
PULLS = 4  # Newton steps back to where fun has values, from a trial beyond a constraint
OVERSHOOT = 1.01  # of the first of those; each later one aims further inside
LEAST_MOVE = 1e-9  # of the scale: a shorter step ends a pass
NEAR_RECORD = 0.01  # share of the record; a descent that ends further above it is not refined
RESTORATIONS = 6  # Newton steps back to the feasible set

# The check of a descent's end. Steps are shares of each variable's scale.
COARSE_STEP = 1e-4  # of central differences
FIRST_POLL, WIDEST_POLL = 1e-3, 0.03
POLL_SHRINKING = 0.125  # after a poll that gains nothing
FINEST_CHECK = 2e-4  # a shorter step is the last, if none has gained
FINEST_POLL = 1e-6  # and otherwise
MOST_POLLS = 100
PARALLEL = 1e-6  # limits whose normals differ by less count as one
LANDED = 1e-10  # of a step: so near a limit is on it

# Steps of whole variables.
RADII = 1.0, 0.2, 0.0  # of a linear model, as shares of each range; but always one step
LEAST_REAL_RADIUS = 0.1
PENALTY = 1e4  # on the model's violations
MOST_NODES = 50  # in its branch and bound
FEW_NEIGHBOURS = 2  # at which the real variables descend again, unless the record is near
MOST_NEIGHBOURS = 24  # if it is
MOST_PAIRS = 256  # of steps that are tried together
BALANCINGS = 24  # choices of the variables in a move that keeps the equalities
MOST_LEADING = 3  # of those, that move at random
DRAWS = 256  # moves, for each choice
