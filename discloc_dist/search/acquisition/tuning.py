"""The tuned numbers of the acquisitions."""

OPENING_RUNS = 36  # in which exploring and repeats may wait, so that a small budget goes to the boundary
SLOW_MAP_INPUTS = 5

# Error reduction

MAX_AWAITED = 1024
MAX_REPLAYED = 100
# A label that is nearly certain removes little variance, but all of the small chance of a surprise there.
LEAST_INFORMATION = 0.2
VALUE_NOISE = (
    0.01  # of the variance that an exact value is taken to leave, which keeps the algebra well posed
)
# In standard deviations. A run a little outside a failure region teaches nearly as much, and wastes less.
FAILURE_OFFSET = -0.2
# Of the share of the variance that runs in flight will remove. With 0.5, later runs would follow the
# boundary's possible moves, but each would teach less.
SPREAD_EXPONENT = 2.5
LEAST_SPREAD = 0.1  # standard deviations; less is not worth moving a run for
POOR_LEGIBILITY, LEGIBLE_OFFSETS = (
    0.5,
    (0.0, 0.5, 1.0, 1.5, 2.2),
)  # below the first, these deviations are tried
# Runs on a random boundary would not show how wide its zone is. They are moved off it by this share of the
# noise's deviation, times a heavy-tailed Student's t, so that a zone that was taken too narrow can grow.
CHANCE_SPREAD, CHANCE_FREEDOM = 0.7, 2
FAR_CHANCE_SHARE, FARTHEST_CHANCE_SHIFT = (
    0.25,
    0.6,
)  # these go any distance up to that, evenly in its logarithm

# Exploration

POOL, CANDIDATES = 512, 96
PROBE_RUNS_OF_PLAIN_LABELS = 4
OPENING_ERROR = 0.007  # below it, a first exploring run is likely to put more right than one on the boundary
DRAWS_PER_POINT = 32  # of a finite domain; they miss its last unused one with a chance of exp(-32)
FAILURE_DISCOUNT = 0.9  # not 1, since a region where the model works may lie inside one where it fails
BOOST_WITHOUT_JUMP = 2.5  # only a failure region is known, and a jump may still turn up
FINE_ERROR = 0.0015  # below it the boundary is less of a risk than what may have been missed
# Among many inputs, runs on so vague a boundary lie nearly as far apart as exploring ones, and replace some.
VAGUE_ERROR, VAGUE_SHARE = 0.04, 0.5
MAX_BOOST = 4
MAX_SHARE = 0.5
UNCROWDED_RUNS = 8  # the first on a boundary, which is still so vague that they lie far apart
SPREAD_FOR_CROWDED, MOST_SPREAD_OWED = 0.75, 10  # runs, for each between groups that dissolved, and in all

# Rechecks of failures

FREE_RECHECKS, RECHECK_SHARE = 4, 0.08  # their number is held to the first, plus the second of all runs
RECHECK_STEP = 0.15  # as a share of the way to the nearest success
SETTLING_CLEARANCE = 0.2  # a success within this share of the runs' usual spacing settles the matter

# Repeats that test for chance

# A share of the runs, within these numbers, and one more for each further boundary.
REPEAT_SHARE, REPEAT_COUNTS = 0.09, (8, 16)
NOISY_REPEAT_SHARE = 0.03  # of all runs, besides, while labels look noisy
LEAST_CHANCE_ERROR = 0.002  # of the domain; less is not worth runs, and simply counts as error
NOISY_FIRST = 200
REPEAT_BELOW_ERROR = 0.02
REPEAT_AFTER_RUNS = 8  # on the boundary, for each input: chance itself may keep the error high
EARLY_REPEATS, REPEAT_SPACINGS = 4, (5, 10)  # boundary runs between the first few repeats, and the later ones
MANY_SLOTS = 16  # from which those spacings double, as with many inputs: each run refines the map less

# Tests of how far a small regime reaches

FEWEST_INPUTS_TO_REACH = 4  # in fewer, the boundary's own runs soon follow a tube
RUNS_BEFORE_REACHING = 16  # or three for each input, if that is less
SMALL_EXTENT, SPREAD_EXTENT = 0.2, 0.3  # of a regime's runs along most axes, and one, in quantiles
FAR_QUANTILES = 0.03, 0.97

# Bridges between labelled and unlabelled runs

BRIDGE_SHARE = 0.5
BRIDGE_STEP = 0.2, 0.5  # shares of the way; near enough to the labelled run for its regression to hold

# The tails. Depths are in standard deviations from the median point.

MOST_FIRST_RUNS = 16
WIDENING = 1.5  # of distributions, for exploring: a regime that is rare may matter most
TAIL_SHARE_WITHOUT_BOUNDARY = 0.5
TAIL_SHARES = 0.08, 0.35  # while the known boundary is the larger doubt, and once what is unseen is
SHARE_THAT_MATTERS = 0.01  # of the smallest regime's
FIRST_DEPTH, DEPTH_STEP, GREATEST_DEPTH = 3.0, 0.25, 5.6  # the last leaves out 1% of one in a million
TAIL_OVERSHOOT = 0.5  # a run at the very depth would show it in one direction only
INPUTS_AT_FULL_REACH = 5  # the best of some 30 runs reaches about sqrt(5 / d) of their radius
TAIL_CANDIDATES = 128
LEAST_TAIL_GAIN = 0.002

# With a threshold

STEEP_SLOPE = 3.0  # times the usual one between neighbours; a smooth output seldom has more
SMALLEST_STEP = 0.03  # of the output's range
CLEAR_OF_NOISE = 14  # times the lower quartile of neighbours' differences, or 6 deviations of pure noise
NEIGHBOURS, MAX_RUNS_COMPARED = 3, 300
NOISE_REPEATS = 2  # in each branch; noise shows in any one, but for bad luck
NOTABLE_NOISE = 0.5  # of a level set's own error
# A level set's nodes count with the density to the power of one less this. Its fit is tuned where runs are
# many, and errs by more than it expects in the outskirts, where corners lie.
TEMPERING = 0.3
