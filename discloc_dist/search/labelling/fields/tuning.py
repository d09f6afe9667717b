"""The tuned numbers of reading whole solutions."""

# Scaling the features

USUAL_QUANTILE = 0.9
LEAST_RELATIVE_VARIATION = 1e-10

# The columns

MOST_COLUMNS, RUNS_PER_COLUMN = 8, 4
LEAST_COLUMN = 0.003  # of the largest one's variation
SMALLEST_IN_VIEW = 0.2  # of the smallest jump
AT_REST = 1e-6  # of its rise past a corner, by which a feature may vary before it

# Sliding fronts

SLIDE_CELLS = 2
LARGE_CHANGE = 0.25  # of the largest change of any cell
LEFT_AFTER_SLIDE = 0.5  # of a jump, for it to count
STEEP_LAYER = 2.0  # times the slope between distant runs
