"""Nearest neighbours by matrix products, which beat trees when there are many inputs."""

from __future__ import annotations

import numpy as np

from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import blocks

_BLOCK, _LOWEST_BLOCK = 2**15, 64  # distances at a time, which stay in the processor's cache, and rows


def nearest(points: Floats, others: Floats) -> tuple[Ints, Floats]:
    """For each of `points`, the index of the nearest of `others`, and the squared distance to it."""
    halved_norms, indices = np.vecdot(others, others) / 2, np.empty(len(points), dtype=int)
    for rows in blocks(len(points), max(_BLOCK // max(len(others), 1), _LOWEST_BLOCK)):
        closeness = points[rows] @ others.T
        closeness -= halved_norms
        indices[rows] = closeness.argmax(axis=1)
    offsets = points - others[indices]
    return indices, np.vecdot(offsets, offsets)


def nearest_few(points: Floats, others: Floats, count: int) -> Ints:
    """For each of `points`, the indices of the nearest `count` of `others`, or of all, in no order."""
    remoteness = np.vecdot(others, others) / 2 - points @ others.T
    return np.argpartition(remoteness, min(count, len(others)) - 1, axis=1)[:, :count]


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
