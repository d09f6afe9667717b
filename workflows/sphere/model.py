"""A small ball in the first three inputs. The other inputs have no effect, but the search is not told."""

import numpy as np

RADIUS = 0.125


def sphere(x: np.ndarray) -> float:
    return 1.0 if np.linalg.norm(x[:3]) < RADIUS else -1.0
