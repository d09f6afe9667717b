"""The tuned numbers of the default search as a whole."""

# Refitting waits for this share of new runs for each regime, so it gets rarer as it gets dearer.
REFIT_SHARE, MAX_REFIT_REGIMES = 0.0125, 4
FIRM_ODDS = 2.0  # log odds by value that a label needs before a boundary model may learn from it
EXACT_ODDS = 7.0  # and from which it is taken as exact

# The error estimate

AREA_POINTS = 512
COARSE_ERROR = 0.05  # above it, the estimate is too uncertain itself to be more than a warning
FEW_SPREAD_RUNS = 8
CROWDING = 4  # runs made for each that counts as spread
# An estimate can be small by accident before this many runs outside probes, plus so many for each input.
RUNS_TO_TRUST, RUNS_TO_TRUST_PER_INPUT, MAX_INPUTS_TO_TRUST = 10, 8, 20
