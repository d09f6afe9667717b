"""Nearest neighbours by matrix products, which beat trees when there are many inputs."""

from __future__ import annotations

import numpy as np

from discloc_dist.utils.arrays import Floats, Ints

_BLOCK = 2**20  # distances held at a time


def nearest(points: Floats, others: Floats) -> tuple[Ints, Floats]:
    """For each of `points`, the index of the nearest of `others`, and the squared distance to it."""
    norms = np.einsum("ij,ij->i", others, others)
    blocks = np.array_split(points, len(points) * len(others) // _BLOCK + 1)
    indices = np.concatenate([(norms - 2 * block @ others.T).argmin(axis=1) for block in blocks])
    return indices, ((points - others[indices]) ** 2).sum(axis=1)


def spread_subset(points: Floats, count: int) -> Ints:
    """Ascending indices of at most `count` points, each in turn the farthest from those already taken."""
    if len(points) <= count:
        return np.arange(len(points))
    norms = np.einsum("ij,ij->i", points, points)
    gaps, taken = np.full(len(points), np.inf), []
    for _ in range(count):
        taken.append(int(gaps.argmax()))
        np.minimum(gaps, norms - 2 * (points @ points[taken[-1]]) + norms[taken[-1]], out=gaps)
        gaps[taken[-1]] = -np.inf
    return np.sort(taken)
