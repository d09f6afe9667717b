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
FIRM_ODDS = 5.0  # a label this sure can show that outcomes are random
GUESSING_SPREAD = 0.15  # standardized; a vaguer prediction ties for want of runs, not because values meet
IN_LAYER, BEYOND_LAYER = 0.7, 2.0  # widths from the boundary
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
RUNS_FOR_A_SLOPE, SLOPE_RIDGE = 3, 0.02

# Reviews of all labels

REVIEW_GROWTH_IN_DOUBT, REVIEW_GROWTH = 1.1, 1.3  # of the runs between reviews, which cost many fits
RUNS_ALWAYS_IN_DOUBT = 30
MAX_REGIMES = 12
REGIME_COST = 4.0  # log evidence that a further regime has to earn
OPTIMIZER_STEPS = 25
REGROWTH_GAIN = 1.0  # log evidence at which regrown labels are worth retuning for
ROUGH_SCATTER = 0.06  # of the jump; more scatter within a regime may come from a swallowed one
MANY_OUTLIERS = 0.05  # of the runs; more may be a regime's own, if its seeds lie inside a smeared jump
PLAIN_BONUS, PATCH_RUNS = 0.12, 3  # log evidence for each run, for labels by one trend and one jump
SPARSE_LABELS = 0.22  # of the runs without one, from which they may be a noisy regime's own
LABELS_KEPT = 0.93  # by a fit that replaces one with real noise
CALM_BESIDE_NOISE = 30  # times less than the other regime's
TRIMMING_GAIN = 1.0  # log evidence that a noisy fit gains by leaving one more run without a label
NEGLIGIBLE_JUMP = 0.15  # between two regimes, as a share of the typical jump
CONTACT_RUNS = 5  # nearest to another regime, at which the jump between the two is measured
FIRST_NEIGHBOURS, NEIGHBOURHOOD_GROWTH = 6, 1.7  # when labels are grown outward from the seeds
RUNS_FOR_MORE_STARTS = 24  # with fewer, every way of starting gives the same labels
LATEST_BREAK_SHARE = 0.7  # a random one now and then keeps a hopeless break from blocking the others

# Parallel branches. Sizes are shares of the least confirmed jump.

RUNS_PER_TERM = 3
BRANCH_NEIGHBOURS, LEAST_PAIR_DISTANCE, PAIRS_KEPT = 6, 0.02, 0.3
LEAST_BRANCH_GAP = 0.1
PROBES_PER_BRANCH = 3
PLAIN_BRANCH_GAP = 5.0  # times the scatter within the branches

# Pooled regressions: the hinge between two regimes whose values meet, and the layer

POOLED_RESTART_GROWTH, POOLED_ROUNDS = 1.3, 3
EXPONENT_MOVES, EXPONENT_FACTORS, EXPONENT_RANGE = 2, (1.0, 1.25, 0.8), (0.2, 4.0)
HINGE_EVIDENCE = 5.0  # over a smooth fit, to confirm a corner that no line could
HINGE_EVIDENCE_PER_RUN = 0.17  # a hinge also fits the shoulder of a steep slope a little better, at every run
POOLED_CAUTION = 1.3  # widens its error bars, which are approximate
LEGIBLE_POOLED_SCORE = 1.0  # a run is expected to get a label this many standard deviations off the boundary
# The starts: how far the boundary may tilt from the plane, and by how much a standardized value has to rise.
PLANE_TILT, PLANE_VARIANCE = 0.5, 1e-4
PLAIN_RISE, VALUE_VARIANCE = 0.1, 0.1
LAYER_GROWTH_STAGES = 0.25, 0.5, 0.75, 1.0  # shares of the runs, outward from the probe
EXTRA_DRIFT, DRIFT_POINTS = 0.2, 12  # of the height, that a fit's levels may have beyond the steadiest fit's
LOW_LAYER = (
    0.3  # of its height on the probe's line: one start takes a run that has risen so far to be past it
)
STIFF_BASE = -10.0  # log variance
LEVELLED_OFF, WELL_INSIDE = 0.05, 0.15  # shares of a layer's height, from either level
# To confirm a layer: runs inside it and on each side, the most that the levels drift across it as a share of
# its height, and its lead over a smooth fit in predicting each run from the others.
RUNS_INSIDE, RUNS_OUTSIDE, MOST_DRIFT, LAYER_GAIN = 2, 3, 0.6, 2.0

# Equal values

LEAST_RELATIVE_RANGE = 1e-10
EVEN_STEPS = 1e-3  # of a step, by which a gap may miss a whole number of them
LONE_SHARE = 0.2  # of the runs of a count, that may have a value which no other has
PLATEAU_RUNS = 3

# Groups of values

RUNS_FOR_GROUPS, RUNS_JUDGING_GROUPS = 3, 48  # at least, and at most
GAPS_TRIED, GAPS_BESIDE = 8, 4
LEAST_GAP = 0.2  # of the output's range
# To be followed, their log odds have to grow with the square of the runs. A real jump's grow faster, and
# those of a smooth output whose steepness varies, which two functions also fit better than one, grow slower.
GROUP_ODDS_GROWTH, RUNS_AT_EVEN_ODDS = 0.009, 12
REPORTED_GROUP_ODDS = 1.5
PARTING_QUANTILES = 0.2, 0.8
# They are confirmed after this many runs, and more for each input: no estimate is trusted sooner anyway.
RUNS_BEFORE_PROOF, RUNS_BEFORE_PROOF_PER_INPUT, MOST_RUNS_BEFORE_PROOF = 10, 8, 50

# Wild values

RUNS_TO_TELL_WILD = 6
WILD_SHARE, MAX_WILD = 0.08, 200  # more runs than this are a regime
WILD_GAP = 10  # ranges of the other values; nearer ones do no harm while a probe looks into them
SUPPORTING_BRACKETS = 6  # a like value this near shows that it is real
SURROUNDING_BRACKETS, SURROUNDING_RUNS = 3.5, 4  # and this many unlike ones this near, that it is not

# Jumps read off the runs as they are

MANY_UNASKED = 20
OVERWHELMING_EVIDENCE = 25.0  # over the best smooth explanation, since no probe will check it
OFFLINE_TRIES = 3

# Warnings

MANY_UNLABELLED = 0.15  # of the domain
# Of the output's range. The second goes with a failure region, at whose edge a branch is often steep.
SCATTER_ALONE = 0.01, 0.1
BESIDE_FAILURES = 0.25
NOTABLE_STEP = 0.003
FADED_JUMP = 0.1  # of the large jumps along the same boundary
RUNS_AROUND = 6  # a point of the boundary, among whose values a jump there has to show
SOME_FADED, MUCH_FADED = 0.08, 0.25  # of the boundary: for it to end, and for the map to be in doubt

# Crossing branches

MIXTURE_STARTS, MIXTURE_SWEEPS, MIXTURE_SHARPNESSES = 48, 15, (0.25, 0.6)
RUNS_PER_MIXTURE_TERM, MOST_MIXTURE_TERMS = 2, 30
RUNS_FOR_MIXTURE = 7  # for each input, and once more
CROSSING_DOUBT = 0.06  # of the runs without a label, from which the branches may have been mixed up
CROSSING_GAIN = 5.0  # log evidence, besides `PLAIN_BONUS`
