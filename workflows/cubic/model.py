"""A bowl with a jump of 20 across a cubic surface, in any number of dimensions."""

import numpy as np


def cubic(x: np.ndarray) -> float:
    above = x[-1] > np.sum(x[:-1] ** 3)
    return float(x @ x + (10 if above else -10))
