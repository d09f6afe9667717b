"""The tuned numbers of probing. The priors of the line's model stand beside it."""

# Confirming a break

CONFIRMING_PROBABILITY = 0.999
STEADY_SHARE = 0.7  # of its size, that an annihilation estimate has to keep when the spacing shrinks
AGREEING_SHARE = 0.4  # of the median estimate, that the minmod over the orders has to reach
FLANK = 6  # brackets: how far beside a break its neighbourhood reaches
FLANK_OFFSETS = (2.0, 1.0, 3.0, 4.0, 5.0)  # brackets, the most telling first
# Nodes within the first of these, in brackets, are left out to coarsen the spacing, if others are within
# the second.
THINNED_WITHIN, COARSE_WITHIN = 1.5, 10

# Giving up

# Below this probability of a break another line is the better bet. It rises with each node beyond a few.
GIVE_UP_PROBABILITY, GIVE_UP_RISE, FREE_NODES, HIGHEST_GIVE_UP = 0.12, 0.05, 6, 0.7
MAX_NEAR_NODES = 12
MAX_COST = 48  # runs; twice that while the bracket is still wide
MAX_FAILURES = 4

# The next point

LEAST_MASS = 0.004  # a point that is less likely than this to narrow the bracket is not worth a slot
BRACKET_BESIDE_FAILURE = 0.3  # a gap that holds a failure has to be searched more finely
LEAST_ROOM, AMPLE_ROOM = 0.3, 1.9  # brackets between a flank point and its nearest node
BARER_SIDE_BONUS = 0.05

# Which line

NEIGHBOURS = 6
SURPRISING_SIGMAS = 4.0
SHARE_OF_KNOWN_JUMP = 0.3  # a mismatch this large is worth a probe, surprising or not
LIKE_VALUE = 0.1  # of the known jump; a neighbour this alike is more likely mislabelled than across one
APPEAL_KEPT = 0.4  # by a run, after each probe that it has been an end of
SHORTEST_LINE = 1e-4  # runs at one point that disagree are noise, and span no line
MAX_OUTLIERS, MAX_LEADERS = 200, 40  # that are weighed
IMPASSABLE = 0.4  # the chance of failure at a line's middle

# How many runs

LARGEST_START = 16  # runs spread over the domain before the first probe
# Before any jump is known, probes may take the first share of all runs. Beyond an allowance they get the
# second, since a small regime needs exploring instead.
EARLY_SHARE, EARLY_ALLOWANCE, LATE_SHARE = 0.7, 30, 0.25
# After that, the shares that may go to probes in vain: from an outlier, and on the lesser suspicion of
# a rough regression.
OUTLIER_SHARE, ROUGH_SHARE = 0.25, 0.12
SHORTEST_PROBE = 4  # runs
RUNS_TO_SETTLE = 6  # that a new regime's regression gets before its misses raise suspicion
SLOTS_PER_PROBE, SLOTS_PER_PROBE_ONCE_MAPPED, MAX_OPEN = 16, 64, 6
SLOTS_PER_POINT_ONCE_MAPPED = 8
MAX_IN_FLIGHT = 15  # on one line; that narrows a bracket 16-fold in one round
