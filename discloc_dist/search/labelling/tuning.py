"""The tuned numbers of labelling by value. Log odds and log evidence are natural logarithms."""

# The score

PIECE_COST, BREAK_COST = 8.0, 12.0  # of each piece, and of a confirmed break that lies inside one
STRAY_COST, STRAY_WIDTH = 4.0, 1.5  # the log odds against one, and its density's width in the values' spreads
LEAST_NOISE = 0.05  # of the smallest jump. Evidence for a finer fit would swamp all that bears on regimes.
LARGEST_LEAST_NOISE = 0.05  # standardized; the pieces beside a far level may vary by less than a jump
FINER_COLUMNS = 3  # times less for several columns, which share it in proportion to their sizes
NEIGHBOURS, CLOSE_RUNS = 6, 0.05  # that vote on a run's piece, and the distance within which all count alike
UNLIKE_NEIGHBOURS = 0.3  # the chance that a run's piece has nothing to do with theirs
# Above 1, so that noise whose values crowd at both ends, as a chaotic one's may, gains nothing by a split.
PLACE_WEIGHT = 1.2
DEGREES_OF_FREEDOM = 5.0

# The search for pieces

MAX_REGIMES = 12
MAX_REGRESSION_RUNS = 240  # the others are judged by its predictions
REVIEW_GROWTH_IN_DOUBT, REVIEW_GROWTH = 1.15, 1.35  # of the runs between searches
MOST_ROUNDS, MAX_SWEEPS = 3, 8
DRAFT_STEPS, OPTIMIZER_STEPS = 8, 25
STALE_SCALE = 10  # the growth of the values' range from which their scale is set anew at once
DRAFTS_TUNED = 3  # in each round
TUNING_GAIN = 0.25  # for each value: the most that a full tuning is likely to add to a draft's score
ROUGH_MISS = 5.0  # times the least noise; a piece with no larger miss hides nothing
GROWN_RUNS, GROWN_PIECES, BEAM_WIDTH = 72, 4, 8  # in a beam search: runs, new pieces, ways for each kernel

# Contacts

CONTACT_LINES = 5  # across each, at which it is measured
PLAIN_CONTACT, PLAIN_STEP = 5.0, 3.0  # standard deviations; the second for a step between confirmed pieces
SLIGHT_SHARE = 0.25  # of the smallest jump; runs beside a kink or a fading jump differ by less than all of it
PROBES_PER_CONTACT = 4
STATIONS, CLEAR_LINE = 7, 0.8  # along a line between two runs, and the chance of their regime at each
ISLAND_MISS = 0.04  # of the least jump, by which such parts may miss each other
CONTRASTS_TRIED = 400

# Assigning one run

DECISIVE_ODDS = 2.0  # for a label, from which the map learns as far as its odds go
FIRM_ODDS = 5.0  # a label this sure can show that outcomes are random
CERTAIN_ODDS, RULED_OUT = 30.0, 1e3
CAUTION_RUNS = 8  # hyperparameters tuned on n runs claim too much, so error bars grow by 1 + this / n
LEAST_SPREAD = 0.03  # no regression is trusted to better than this share of the jump
OUTLIER_SIGMAS = 4.0
SMEARED_BRACKETS = 2.0  # how near to the boundary a run in a smeared jump lies
OFF_BOUNDARY_SHARE = 0.2  # of a piece's runs, for it to be more than the inside of such a jump
LAYER_REACH, ONSET_REACH = 1.2, 0.1  # from the boundary: in widths of the layer, and a length
# Labels have stalled when these shares of all runs, and of the latest few, have none.
STALLED_SHARE, STALLED_RECENT_SHARE, RECENT_RUNS = 0.35, 0.5, 8
# A run is likely to get a label where the jump is this many spreads, give or take the second number.
LEGIBLE_CONTRAST, LEGIBLE_SOFTNESS = 3.5, 1.2
LEAST_LEGIBILITY = 0.1  # a run that gets no label now may get one when the regression has improved
RUNS_FOR_A_SLOPE, SLOPE_RIDGE = 3, 0.02

# Pooled regressions: the hinge between two regimes whose values meet, and the layer

SEAM_GROWTH, POOLED_ROUNDS = 1.3, 3
SHORTEST_FOOT, LONGEST_FOOT = 0.8, 3.0  # widths from half height; an exponential's cap lies at 0.3
HINGE_LEAD = 0.05  # for each run, over a layer that a line has confirmed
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
LOW_LAYER = 0.3  # of its height on the line: one start takes a run that has risen so far to be past it
STIFF_BASE = -10.0  # log variance
LEVELLED_OFF, WELL_INSIDE = 0.05, 0.15  # shares of a layer's height, from either level
# To confirm a layer: runs inside it and on each side, the most that the levels drift across it as a share of
# its height, and its lead over a smooth fit in predicting each run from the others.
RUNS_INSIDE, RUNS_OUTSIDE, MOST_DRIFT, LAYER_GAIN = 2, 3, 0.6, 2.0

# Equal values

ROUND_OFF = 1e-12  # of the values' size
# Values within one of these shares of the output's range may be a solver's residue about one level, if the
# next value is so many times their spread away.
PRECISIONS, CLEAR_OF_RESIDUE = (1e-4, 1e-6), 300
EVEN_STEPS = 1e-3  # of a step, by which a gap may miss a whole number of them
LONE_SHARE = 0.2  # of the runs of a count, that may have a value which no other has
LEVEL_RUNS = 3

# Groups of values

RUNS_FOR_GROUPS, RUNS_JUDGING_GROUPS = 3, 48  # at least, and at most
RUNS_TO_FOUND_GROUPS = 30  # from which they stand until a value narrows their gap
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

# Warnings

MANY_UNLABELLED, NOTABLE_DOUBT = 0.15, 0.01  # of the domain
# Of the output's range. The second goes with a failure region, at whose edge a branch is often steep.
SCATTER_ALONE = 0.01, 0.1
BESIDE_FAILURES, EDGE_SHARE = 0.25, 0.1  # a length, and the share of the runs in a piece that is only an edge
NOTABLE_STEP = 0.003
FADED_JUMP = 0.1  # of the large jumps along the same boundary
SOME_FADED, MUCH_FADED = 0.08, 0.25  # of the boundary: for it to end, and for the map to be in doubt
