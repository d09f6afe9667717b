"""Labels runs by their values: 1 on the side of the jump with the higher values, and 0 on the other."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.paper.frontier import Frontier
from discloc_dist.search.paper.settings import STANDS_FOR
from discloc_dist.utils.arrays import Floats, Ints, Mask

# A value this near to halfway, as a share of the jump, is a tie that rounding should not settle.
_TIE = 1e-6


def label_near_edges(points: Floats, values: Floats, frontier: Frontier, delta: float) -> Ints:
    """Section 4.2: label the runs within `delta` of an edge point. Where edge points disagree, most win."""
    votes = np.zeros(len(points))
    for edge in frontier.edges.points:
        beside = frontier.members.run_of[[edge.low, edge.high]]
        near = np.linalg.norm(points - edge.point, axis=1) <= delta + STANDS_FOR
        near[beside] = True
        votes[near] += _lean(values[near], *values[beside])
    return np.where(votes == 0, UNLABELLED, votes > 0)


def spread_labels(points: Floats, values: Floats, labels: Ints, delta_t: float) -> Ints:
    """Section 4.3: a run within `delta_t` of both classes joins the neighbour nearer to it in value.

    The run nearest to both classes goes first, since its neighbours' values say the most about it.
    """
    labels = labels.copy()
    runs = np.flatnonzero((labels == UNLABELLED) & np.isfinite(values))
    if not (len(runs) and has_both_classes(labels)):
        return labels
    distances, neighbours = nearest_in_each_class(points, labels, points[runs])
    untried = np.ones(len(runs), dtype=bool)
    while (reach := np.where(untried, distances.max(axis=0), np.inf)).min() < delta_t:
        row = reach.argmin()
        run, untried[row] = runs[row], False
        if lean := _lean(values[[run]], *values[neighbours[:, row]])[0]:
            labels[run] = label = int(lean > 0)
            to_run = np.linalg.norm(points[runs] - points[run], axis=1)
            nearer = to_run < distances[label]
            distances[label, nearer], neighbours[label, nearer] = to_run[nearer], run
    return labels


def doubtful(points: Floats, values: Floats, labels: Ints, min_jump: float) -> Mask:
    """The labelled runs whose values stand on no jump: they differ from the nearest run of their own class
    by more than half of what they differ from the nearest run of the other.
    """
    doubts = np.zeros(len(points), dtype=bool)
    for label in (0, 1):
        own, other = np.flatnonzero(labels == label), np.flatnonzero(labels == 1 - label)
        if len(own) > 1:
            beside = own[KDTree(points[own]).query(points[own], k=2)[1][:, 1]]
            across = other[KDTree(points[other]).query(points[own])[1]]
            step, jump = np.abs(values[own] - values[beside]), np.abs(values[own] - values[across])
            doubts[own] = (step >= (0.5 + _TIE) * jump) | (jump <= min_jump * np.ptp(values))
    return doubts


def has_both_classes(labels: Ints) -> bool:
    return bool((labels == 0).any() and (labels == 1).any())


def nearest_in_each_class(points: Floats, labels: Ints, queries: Floats) -> tuple[Floats, Ints]:
    """The distance to, and the index of, each query's nearest run in classes 0 and 1; shapes (2, m)."""
    distances, neighbours = [], []
    for label in (0, 1):
        members = np.flatnonzero(labels == label)
        distance, nearest = KDTree(points[members]).query(queries)
        distances.append(distance)
        neighbours.append(members[nearest])
    return np.array(distances), np.array(neighbours)


def _lean(values: Floats, value_0: float, value_1: float) -> Floats:
    """1 for values nearer to `value_1`, -1 for those nearer to `value_0`, and 0 for ties and failures."""
    margin = np.abs(values - value_0) - np.abs(values - value_1)
    return np.where(np.abs(margin) > _TIE * abs(value_1 - value_0), np.sign(margin), 0.0)
