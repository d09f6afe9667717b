"""A stirred reactor that either stays cool or ignites. Put your own model in its place."""

import math


def conversion(residence: float, heat: float) -> float:
    """The share of the feed that has reacted, once the reactor has settled from a cold start."""
    reacted = 0.0
    for _ in range(2000):
        rate = residence * math.exp(heat * reacted)
        reacted = rate / (1 + rate)
    return reacted
