"""The tuned numbers of the boundary models. The priors have a file of their own."""

# Expectation propagation

PROBIT_VARIANCE = 1e-8  # labels are exact; this only keeps the algebra well posed
MAX_SWEEPS = 20
DAMPING = 0.7  # halved for the second half of the sweeps, since parallel updates can oscillate
CONVERGED = 0.05  # change of any margin, in standard deviations
WATCHED_MARGIN = 2.5  # beyond it a margin may go on moving without effect
WEAKEST_SITE = 1e-4  # share of its cavity's variance that a site removes at least, and leaves at least

# Which runs are sites

MAX_SITES = 700  # a fit costs their number cubed
FEWEST_SITES = 40
SETTLED_MARGIN = 3.5  # a run this many standard deviations inside its side adds nothing
RANDOM_SITE_SHARE = 0.25  # the hardest runs alone would lose the boundary's overall shape
EXCHANGED_SITE_SHARE = 0.2  # in one fit; more would swing the sites from one stretch of it to another

# When hyperparameters are tuned. It is the largest cost, so it waits for the labels to grow by a factor.

OPTIMIZER_STEPS = 15
TUNING_GROWTH = 1.12
SURPRISING_MARGIN = -3.0  # a firm label this far on the wrong side shows that the hyperparameters are off
FIRM_FLIP_PROBABILITY = 0.01
TUNING_GROWTH_IF_SURPRISED = 1.02
GROWTH_FOR_EXTRA_ROUND = 1.5
RESTART_GROWTH = 1.4  # tuning cannot revive a term that it has switched off, so a fresh start competes
FIRST_RESTART, MOST_RESTART_LABELS = 30, 360  # labels
# With more labels, a fresh start is dear and seldom wins, so it waits for one that goes against the model.
# The second number is for one boundary of many.
ROUTINE_RESTART_LABELS = 360, 90
HOPELESS_LAG = 80.0  # log merit; a start so far behind takes the labels for coin tosses, at great cost
TUNED_BONUS = 2.0  # log merit; a slow climb may pass through a shallow dip
# With fewer labels, the boundary's normals are too uncertain to give directions. Among many inputs even rough
# ones help, and each tuning sharpens them.
LABELS_PER_INPUT_TO_ORIENT, MOST_LABELS_TO_ORIENT = 14, 100
MANY_INPUTS = 12  # in fewer, the normals soon show every direction
REORIENTATIONS = 3  # among many inputs, each of which brings the directions nearer to the true ones
CONFINED = 0.25  # of the other side's extent
CONFINED_RELEVANCE, CONFINED_ADDITIVE = 8.0, 2.5  # logarithms, by which such a start differs
BENDS_TRIED, BEND_COST = 3, 3.0  # log evidence
BEND_SHARPNESS, BEND_VARIANCE = -0.5, 0.0  # logarithms, from which a bend starts
SCALE_VARIANCE_REMOVED = 0.9  # removing all of it would leave the covariance singular

# Families of boundaries. Merits are log probabilities of labels, each given all the others.

REGROUPING_GROWTH = 1.2  # of the runs
JOINING_GAIN, LEAVING_LOSS = 1.0, 1.0
HOMES_TRIED, OFFSETS_TRIED = 2, 40
WORST_FIT, LEAST_MEAN_FIT = -4.0, -0.6  # for one label, and on average, before a family is worth a fit

# Random outcomes

# A model with chance competes once this many labels lie this far on the wrong side, by the other labels.
CONTRADICTIONS, CONTRADICTING_MARGIN = 3, -1.5
FIRST_CHANCE = -2.0  # log variance; tuning narrows a wide zone readily, and seldom widens a narrow one
CHANCE_COST = 3.0  # log merit: most models are deterministic
LEAST_CHANGE = 0.01  # of the output's range, for two outcomes to differ
LEAST_NOISE = 1e-3  # of that range, for two values to; the step between repeats changes them by a tenth of it
DISAGREEING_FAILURES = 3
ZONE_SCORE = 1.2816  # the zone of chance ends where an outcome has 90%

# The error quadrature

POOL = 1536
POOL_OF_MANY = 1024  # with more than two pairs, whose errors average out
BAND_SHARE = 0.12  # of the pool, nearest the boundary, that is moved onto it
FAR_NODES = 64
LEAST_FAR_ERROR = 1e-4
# The chance that a pair decides the regime: for a point to be its own, to be a node, and to be on the map.
OWN_STAKE, NODE_STAKE, MAPPED_STAKE = 0.05, 0.02, 0.5
MOST_GROWTH = 2.0  # of a node's weight; one that would gain more came from afar, and is no sample of the band
NEWTON_STEPS = 4
LONGEST_NEWTON_STEP = 0.6
NEWTON_TOLERANCE = 3e-3  # the error left is of the order of its square

# Failure regions

FALSE_REGION_RATE = 0.01  # the accepted chance that random failures cluster as tightly as those seen
FALSE_REGION_RATE_ONCE_KNOWN = 0.05  # more lenient, so that a region does not flicker
INSIDE_REGION, OUTSIDE_REGION = 0.8, 0.1  # held-out chances of failure
MAX_FAILURES_CHECKED = 400

# Level sets

MAX_LEVEL_RUNS, MAX_LEVEL_TUNING_RUNS = 600, 200  # a fit costs their number cubed
SPREAD_RUN_SHARE = 0.25  # of those; the runs along the level alone would not show the slope across it
LEVEL_TUNING_GROWTH, LEVEL_RESTART_GROWTH = 1.06, 1.35  # of the runs; each value says more than a label does
LEVEL_OPTIMIZER_STEPS = 40
LEVEL_STARTS = (-16.0, -3.0), (-16.0, -20.0), (-5.0, -8.0)  # log variances of the noise and the slack
RUNS_PER_INPUT_TO_ORIENT = 4
RIDGES, RIDGE_START = 2, 2.0  # oblique directions, and the inverse length that they start from
SPARE_VALUES_TO_WARP = 6  # beyond those that a plane needs; with fewer, some warp fits by accident
WARP_COST = 4.0  # log evidence that a curved scale has to gain, being the best of many
ROUNDING = 1e-12  # of the prior variance, which is all that is left of it beside a run
# The caution starts as if so many runs had missed by so many deviations, and follows the latest few.
FIRST_SCORES, FIRST_SCORE, SCORES_KEPT = 2, 2.0, 16
LARGEST_SCORE = 6.0  # a run that finds a new branch misses by any amount, and says little of the others

# Regimes beyond every run

TAIL_DIRECTIONS = 256
UNSEEN_CURVATURE = 0.6  # at most, per standard deviation
DEEPEST_REGIME, CUT_OFF_WITHIN = 7.0, 0.3  # standard deviations
