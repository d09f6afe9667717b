"""Four steps from -1 to 1 on the square, across curves that are harder and harder to follow."""

import math


def sine(x1: float, x2: float) -> float:
    return 1.0 if x2 > 0.3 + 0.4 * math.sin(math.pi * x1) else -1.0


def tilted(x1: float, x2: float) -> float:
    return sine(x1, x2 - x1)


def fast(x1: float, x2: float) -> float:
    return sine(2 * x1, x2 - x1)


def box(x1: float, x2: float) -> float:
    """The tilted curve, and an island of the upper regime below it."""
    return 1.0 if abs(x1 - 0.5) < 0.25 and abs(x2 + 0.5) < 0.25 else tilted(x1, x2)
