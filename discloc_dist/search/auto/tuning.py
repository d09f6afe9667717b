"""The tuned numbers of the default search as a whole."""

# Refitting waits for this share of new runs for each regime, so it gets rarer as it gets dearer.
REFIT_SHARE, MAX_REFIT_REGIMES = 0.0125, 8
VERY_MANY_INPUTS = 200  # beyond them it waits twice as long: a fit is dearer, and one label moves it less
EXACT_ODDS = 7.0  # log odds by value from which a label is taken as exact

# The error estimate

AREA_POINTS = 512
COARSE_ERROR = 0.05  # above it, the estimate is too uncertain itself to be more than a warning
LARGE_OUTLIER_SHARE = 0.02  # of the domain
FEW_SPREAD_RUNS = 8
CROWDING = 4  # runs made for each that counts as spread
SURE = 0.95
SURPRISES_KEPT, FREE_SURPRISES = 16, 1 / 8  # the latest runs predicted so surely, and a share of them
RUNS_TO_SIZE_CHANCE = 25  # since it first showed; a zone of chance looks too narrow at first
REPEATS_TO_TRUST = 8  # each that agrees halves the odds that outcomes near the boundary are random
# An estimate can be small by accident before this many runs outside probes, plus so many for each input.
RUNS_TO_TRUST, RUNS_TO_TRUST_PER_INPUT, MAX_INPUTS_TO_TRUST = 10, 8, 20

# Rare regimes

ADAPTING_POINTS, ADAPTING_ROUNDS = 768, 3  # that fit the importance sampler at each refit
# Labels never make a classifier sure to one in a million, so its doubts of the well-explored bulk would
# outweigh all of a rare regime. Slighter ones draw no sample, and none weighs over so many of its shares.
LEAST_CHANCE, HEAVIEST_DOUBT = 0.06, 40
NEGLIGIBLE_SHARE = 1e-10  # less lies at the very end of the tails, if anywhere
# A regime below a quarter of the domain is rare. Rates of surprise, and what counts as fine, shrink with it.
RARE_SHARE = 0.25
UNEXPLORED_SHARE = 0.05  # a smaller regime would get no exploring run by luck
ONE_SIDED_SHARE = 0.35  # of the expected error; where the density falls steeply, errors do not cancel
COARSE_RELATIVE_ERROR = 0.3  # of a rare regime's share
# The prior chance of a regime beyond every run, and the same with a threshold, where the values foretell
# any that is not behind a jump.
UNSEEN_PRIORS = 0.5, 0.15

# Thresholds

PLATEAU_RUNS = 3
