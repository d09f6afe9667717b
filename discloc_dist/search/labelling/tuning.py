"""The tuned numbers of labelling by value. Log odds and log evidence are natural logarithms."""

# Assigning one run

DECISIVE_ODDS = 3.5  # for a new label: 33 to 1
KEEPING_ODDS = 2.0  # for an old one; less, so that labels do not flicker
CERTAIN_ODDS = 30.0
STRONGEST_PRIOR = 2.0  # log odds from the map; more would let it confirm its own mistakes
DEGREES_OF_FREEDOM = 5.0  # regressions miss by more than a Gaussian would, mostly near the boundary
LEAST_SPREAD = 0.03  # no regression is trusted to better than this share of the jump
OUTLIER_SIGMAS = 4.0
UNSEEN_LOG_DENSITY = -2.5  # of a standardized value from a regime that has not been seen yet
LAYER_BRACKETS = 1.5  # how near to the boundary a run in a smeared jump lies
# Labels have stalled when these shares of all runs, and of the latest few, have none.
STALLED_SHARE, STALLED_RECENT_SHARE, RECENT_RUNS = 0.35, 0.5, 8

# The piecewise regression

MAX_SWEEPS = 15
MAX_REGRESSION_RUNS = 320  # the others are judged by its predictions
LABEL_COST = 0.7  # log 2: the log probability of guessing one label
CAUTION_RUNS = 8  # hyperparameters tuned on n runs claim too much, so error bars grow by 1 + this / n
SCATTER_QUANTILE = 0.9
# A run is likely to get a label where the jump is this many spreads, give or take the second number.
LEGIBLE_CONTRAST, LEGIBLE_SOFTNESS = 3.5, 1.2
LEAST_LEGIBILITY = 0.1  # a run that gets no label now may get one when the regression has improved

# Reviews of all labels

REVIEW_GROWTH_IN_DOUBT, REVIEW_GROWTH = 1.1, 1.3  # of the runs between reviews, which cost many fits
RUNS_ALWAYS_IN_DOUBT = 30
MAX_REGIMES = 12
REGIME_COST = 4.0  # log evidence that a further regime has to earn
OPTIMIZER_STEPS = 25
REGROWTH_GAIN = 1.0  # log evidence at which regrown labels are worth retuning for
ROUGH_SCATTER = 0.06  # of the jump; more scatter within a regime may come from a swallowed one
NEGLIGIBLE_JUMP = 0.15  # between two regimes, as a share of the typical jump
CONTACT_RUNS = 5  # nearest to another regime, at which the jump between the two is measured
FIRST_NEIGHBOURS, NEIGHBOURHOOD_GROWTH = 6, 1.7  # when labels are grown outward from the seeds
RUNS_FOR_MORE_STARTS = 24  # with fewer, every way of starting gives the same labels
LATEST_BREAK_SHARE = 0.7  # a random one now and then keeps a hopeless break from blocking the others

# Jumps read off the runs as they are

MANY_UNASKED = 20
OVERWHELMING_EVIDENCE = 25.0  # over the best smooth explanation, since no probe will check it
OFFLINE_TRIES = 3

# Warnings

MANY_UNLABELLED = 0.15  # of the runs
LARGE_OUTLIER_SHARE = 0.02  # of the domain
SCATTER_ALONE = 0.01  # of the output's range
SCATTER_BESIDE_JUMP = 0.2  # of the jump
FADED_JUMP = 0.1  # of the large jumps along the same boundary
MUCH_FADED = 0.25  # of the boundary
