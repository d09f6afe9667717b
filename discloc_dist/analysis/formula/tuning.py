"""The numbers that decide which rule is given.

A rule's *loss* is the volume that it gets wrong, as a share of the smaller of its two regimes.
"""

# A rule is good enough within both. Agreement alone would pass any rule that leaves out a rare regime.
LEAST_AGREEMENT = 0.97
LARGEST_LOSS = 0.15

# More than a reader takes in at a glance.
MOST_TERMS = 10
# Products multiply the dictionary, so only the leading inputs get them.
INPUTS_IN_PAIRS, INPUTS_IN_TRIPLES = 6, 4
# An input with a smaller share in moving the boundary cannot earn a term.
LEAST_IMPORTANCE = 0.002

# Each unit of complexity has to cut log(loss + noise) by this much.
PRICE_OF_COMPLEXITY = 0.33
# Added to the complexity of a rule that cannot be solved for any term, as the others hold its inputs too.
IMPLICIT_COMPLEXITY = 2.0
# Solving for a term with less than this share of the heaviest one's weight says little.
LIGHTEST_SUBJECT = 0.3
# The noise is the map's own error, as a loss: a closer fit only copies its mistakes. Below the first bound
# nobody wants a longer rule, and above the second a rough map would excuse a rule that is unlike it.
NOISE_RANGE = (0.005, 0.04)
# Rounding may add this share of (loss + noise).
ROUNDING_ALLOWANCE = 0.15
