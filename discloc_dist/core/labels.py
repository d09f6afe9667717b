"""The labels that are no regime. Regimes count from 0. The numbers are part of the store format."""

FAILED = -1  # a failed run, or the region where the model fails
UNLABELLED = -2  # a run that no regime explains, or that has not been judged yet
