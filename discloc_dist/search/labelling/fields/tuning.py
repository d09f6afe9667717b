"""The tuned numbers of labelling whole solutions. Features are scaled to vary by about 1 each way."""

# Scaling the features

USUAL_QUANTILE = 0.9
LEAST_RELATIVE_VARIATION = 1e-10
WHOLE_RANGE = 2.0

# Directions

RESIDUAL_NOISE = -5.0  # log variance; with less, two close runs would outweigh all the others
DIRECTION_DISCOUNT, FAMILY_DISCOUNT = 0.2, 0.45  # of the residuals, for each probe that found nothing there
DIRECTIONS_TRIED = 2
CLOSE_RUNS, RUNS_FOR_NOISE, NOISE_QUANTILE = 0.1, 4, 0.6  # a larger quantile would take a jump for noise
HARMLESS_NOISE = 0.01

# The contrast

CONTRAST_GROWTH = 1.4  # of the runs, between two choices
SAME_CONTRAST = 0.995  # the correlation from which a new one is not worth a refit
TREND_WEIGHT = 0.3  # smooth variation harms a label less than what no fit explains
CROWD_RADIUS = 0.2
SHRINKAGES = (1e-3, 0.03, 1.0)
LEAST_SCATTER = 0.03  # of the smallest gap, in every direction
EVENNESS = 0.1  # of the largest gap, counted as scatter: labelling takes a far smaller one for none
UNLIKE_JUMPS = 0.5  # the cosine between them
CONTACT_PAIRS = 5
CANDIDATE_CONTRASTS = 400

# Islands

ISLAND_GROWTH = 1.1  # of the runs since the contrast was chosen, from which they are looked for
SHORTEST_FOR_SLOPE, EDGES_FOR_SLOPE, SLOPE_QUANTILE = 0.03, 5, 0.75
# An island differs from its regime by this many times what the slope explains, and this share of a jump.
ISLAND_SLOPES, ISLAND_JUMP = 3.0, 0.3
ISLAND_RUNS = 3  # fewer may be glitches

# Sliding fronts

SLIDE_CELLS = 2
LARGE_CHANGE = 0.25  # of the largest change of any cell
LEFT_AFTER_SLIDE = 0.5  # of a jump, for it to count
STEEP_LAYER = 2.0  # times the slope between distant runs

MOST_UNEXPLAINED = 0.02  # of the whole range, for an estimate with one regime
