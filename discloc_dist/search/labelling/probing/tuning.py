"""The tuned numbers of probing. The priors of the line's model stand beside it."""

# The hypotheses about a line. Lengths are in search coordinates, where a range is 2.

SHORTEST_SPAN = 0.5  # a shorter line keeps the smoothness of one this long
NODES_FOR_SHAPES = 5  # fewer fit any shape
GAPS_FOR_SHAPES = 2  # besides the steepest
SMEARED_ODDS = 0.1  # that a jump is smeared over a bracket
FURTHER_STEP_ODDS, MAX_STEPS = 0.15, 4
NOISE_CONTRAST, NOISY_SIDE = 7, 0.1  # a noisy side has this many times the other's noise, and at least this
FLAT_STEP, FLAT_STEP_SIGMAS = 0.1, 3.5  # standardized, and in noises
FAINT_TAIL = 0.003
BRANCH_CHANGES = 4
CHANCE_WIDTHS = (0.02, 0.06, 0.2, 0.6)
EXPONENTS = (0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0)
SATURATING_EXPONENTS, SATURATION = (0.5, 1.0, 2.0), 0.2
ROUNDED_ONSETS = ((0.5, 0.15), (0.5, 0.5), (1.0, 0.5), (1.0, 1.2))  # exponents, with their tails in brackets
LAYER_WIDTHS = (0.006, 0.012, 0.02, 0.032, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28, 0.4, 0.56, 0.8, 1.2)
THINNEST_LAYER = 1.5  # brackets; a thinner one is a step
WIDEST_LAYER = 0.23  # a tenth of a range, and the error of measuring it; at a slant it takes all runs to tell
# How far a line goes on that may have ended halfway up a layer: by the first of these that the domain allows.
BEYOND_RISE = 0.3, 0.2, 0.1
LONGEST_RISE = 0.8  # a longer line that is still steep goes on only once all else has failed
STEEPEST_FOOT = 0.9  # the exponent of an onset; one that starts more steeply is no layer's foot
PAST_THE_FOOT = 0.15, 0.3, 0.45, 0.7
WIDEST_LAYER_FROM_PLATEAU = 0.6  # no smooth slope starts from exactly equal values; a captured shock does
# A large change of slope would let a layer of no height pass for a V, which has no plateau.
LAYER_TILT, LAYER_TILT_FROM_PLATEAU = 0.2, 1.0
ROUNDING_RADII = (1.5, 3.0, 6.0, 12.0)  # brackets
CENTRE_COVER = 0.15  # of a shape's width

# Confirming a transition. A "reach" is the bracket, or what stands in for it in a band or a layer.

JUMP_PROBABILITY = 0.999
CONTINUOUS_PROBABILITY = 0.995
NOISY_JUMP_PROBABILITY = 0.85  # against a layer
SAME_PLACE = 3  # reaches
FLANK = 6  # reaches: how far beside a break its neighbourhood extends
WINDOW_NODES = 9
RAGGED_SIDE = 0.05  # of a jump; the runs on a side of a sharp one differ by less
THIN_LAYER = 3  # reaches; the rule promises nothing about layers up to this wide
STEPS_IN_A_JUMP = 2.5  # of a rounded output
STEADY_SHARE = 0.7  # of its size, that an annihilation estimate has to keep when the spacing shrinks
AGREEING_SHARE = 0.4  # of the median estimate, that the minmod over the orders has to reach
# Nodes within the first of these, in reaches, are left out to coarsen the spacing, if others are within
# the second.
THINNED_WITHIN, COARSE_WITHIN = 1.5, 10
NOISY_SHARE = 0.04  # of a break's height; annihilation multiplies more noise than this beyond use
NOISY_SIDE_NODES = 3
CLEAR_OF_NOISE, RUNS_FOR_NOISE, PAIRS_FOR_NOISE = 15, 300, 6
# Deviations of a regime's noise: that a further jump has to exceed, and by which close runs have to differ.
WITHIN_NOISE, REAL_NOISE = 4.0, 0.1
ABRUPT_NOISE = 12  # times the calm side's scatter, by which the nearest noisy runs leave its trend
LEAST_ROUGHNESS = 0.1  # of that departure; a smooth rise leaves less
NOISY_CONTINUOUS_PROBABILITY, LAYER_PROBABILITY = 0.93, 0.95  # neither shape is ever fitted exactly
HIDDEN_SIGMAS, LONGEST_HIDDEN = 2.0, 0.06
POSSIBLE_CORNER, POSSIBLE_LAYER = 0.1, 1 / 3
TIGHT_BEND = 3  # brackets
ONSET_NODES, LAYER_NODES = 6, 4
LEAST_DEPARTURE = 0.01  # of the smallest jump, from a plateau within the flank; an asymptote leaves by less
OUTSIDE_LAYER = 0.9  # widths from its centre, where a tanh has 98% of its height
LEAST_LAYER = 4  # times the smallest jump, since a slope alone rises by that much across it
# All runs are asked about a layer from so many nodes on, after every few, if a logistic fits the line to
# within this share of its height.
NODES_TO_POOL, POOL_EVERY, SUSPECT_MISFIT = 9, 3, 0.08
FLAT_SLOPE, STEEP_SLOPE = 0.05, 0.45  # of the steepest on a line, at the ends of an unfinished rise
SLOPE_PENALTY = 1e-3  # keeps the levels beside such a layer from taking its rise

# Bands of failures

SOLID_BAND = 0.25  # failures nearer than this are taken to have no success between them
BAND_FLANK = 0.25  # of a band's width: the reach beside it
BAND_EDGE = 0.4  # of a band's width: how closely its edges are bracketed

# Giving up

# Below this probability of a break another line is the better bet. It rises with each node beyond a few.
GIVE_UP_PROBABILITY, GIVE_UP_RISE, FREE_NODES, HIGHEST_GIVE_UP = 0.12, 0.05, 6, 0.7
HIGHEST_GIVE_UP_IN_NOISE = 0.3  # for a corner: its evidence grows slowly, and another line is no better
PLAIN_TRANSITION = 0.9  # the probability from which one that was not asked for is followed up
MAX_NEAR_NODES = 11  # twice that in noise, or for a layer
MAX_COST = 48  # runs; twice that while the bracket is still wide
MAX_UNANSWERED = 40  # points asked beyond its runs: they were given up, or came back off the line
MAX_FAILURES = 6  # more than there are successes

# The next point

LEAST_MASS = 0.004  # a point that is less likely than this to narrow the bracket is not worth a slot
BRACKET_BESIDE_FAILURE = 0.3  # a gap that holds a failure has to be searched more finely
FLANK_OFFSETS = (2.0, 1.0, 4.0, 3.0, 5.0, 0.5, 1.5, 2.5, 3.5, 4.5)  # reaches, the most telling first
LAYER_OFFSETS = (2.4, 0.6, 4.4, 1.3, 3.3, 0.0)
LEAST_ROOM, AMPLE_ROOM = 0.3, 1.0  # reaches between a flank point and its nearest node
CROWDED_SIDE, LATER_OFFSET = (
    0.15,
    0.02,
)  # room forfeited for each node on that side, and each place in the list

# Which line

NEIGHBOURS = 6
SURPRISING_SLOPE = 4.0  # times the usual one between neighbours
SURPRISING_MISMATCH = 6.0  # times the noise; among hundreds of pairs, less is to be expected
APPEAL_KEPT = 0.4  # by a run, after each probe that it has been an end of
SHORTEST_LINE = 3e-3  # runs at one point that disagree are noise, and span no line
MAX_LINES = 40  # that are weighed
IMPASSABLE = 0.6  # the share of a line that is expected to fail
WITHIN_ONE_REGIME = 0.6  # its chance all along a line, which then leads to no boundary that is known
FINE_MISMATCH = 0.1  # of the smallest jump: a smooth fit hides a kink or an onset far better than a jump

# How many runs

LARGEST_START = 16  # runs spread over the domain before the first probe
# Before any jump is known, probes may take the first share of all runs. Beyond an allowance they get the
# second, since a small regime needs exploring instead. Each regime that they find adds to that.
EARLY_SHARE, EARLY_ALLOWANCE, LATE_SHARE = 0.7, 30, 0.25
RUNS_PER_REGIME = 10
# A mere mismatch gets this share of the runs since the first break, and half as much after so many.
ROUGH_SHARE, ROUGH_RUNS = 0.2, 150
SLOTS_PER_PROBE, SLOTS_PER_PROBE_ONCE_MAPPED, MAX_OPEN = 16, 64, 6
SLOTS_PER_POINT = 8  # on one line, once a map has a claim on them
MAX_IN_FLIGHT = 15  # on one line; that narrows a bracket 16-fold in one round
