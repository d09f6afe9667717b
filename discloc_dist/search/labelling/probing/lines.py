"""Which lines between runs are worth a probe."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Suspect:
    """One doubt, and the lines across it."""

    lines: Ints  # (m, 2): the rows of their ends, the most telling first
    is_plain: bool


def line_costs(runs: Observations, starts: Floats, ends: Floats) -> Floats:
    """Distances, stretched by the odds that what differs between two runs is an integer or a choice."""
    distances = lengths = cdist(starts, ends)
    if not runs.is_continuous.all():
        lengths = cdist(starts * runs.is_continuous, ends * runs.is_continuous)
        distances = distances * (distances / np.maximum(lengths, tuning.SHORTEST_LINE))
    return np.where(lengths < tuning.SHORTEST_LINE, np.inf, distances)


def lines_from_outliers(pieces: Pieces, outliers: Ints) -> Ints:
    """From each run whose value no regime explains to the nearest that is in a piece, the shortest first."""
    runs = pieces.readings.runs
    costs = line_costs(runs, runs.points[outliers], runs.points[pieces.members])
    costs[outliers[:, None] == pieces.members] = np.inf
    return np.column_stack([outliers, pieces.members[costs.argmin(axis=1)]])[np.argsort(costs.min(axis=1))]


def rough_lines(pieces: Pieces, probes: Sequence[Probe], criteria: Criteria, is_mapped: bool) -> Ints:
    """Between neighbours that their regression cannot reconcile, the worst first.

    A jump under a strong trend shows here long before the runs are enough for the score to favour a split.
    """
    if (explanation := pieces.explanation) is None:
        return np.zeros((0, 2), dtype=int)
    runs, rows, points = pieces.readings.runs, explanation.sample.rows, explanation.sample.points
    costs = line_costs(runs, points, points)
    costs[
        on_one_line(points, runs, probes) | (is_mapped & (explanation.pieces[:, None] != explanation.pieces))
    ] = np.inf
    if is_mapped:  # strays lie in the jump, or have lines of their own
        costs[explanation.is_stray], costs[:, explanation.is_stray] = np.inf, np.inf
    first = np.repeat(np.arange(len(rows)), min(tuning.NEIGHBOURS, len(rows)))
    second = np.argsort(costs, axis=1)[:, : tuning.NEIGHBOURS].ravel()
    first, second = (each[np.isfinite(costs[first, second])] for each in (first, second))
    if not len(first):
        return np.zeros((0, 2), dtype=int)
    differences, mismatches = (
        np.linalg.norm(each[first] - each[second], axis=1)
        for each in (explanation.values, explanation.residuals)
    )
    # A regression can bend over a jump, so a difference far beyond the usual slope counts as well.
    slopes = differences / costs[first, second]
    mismatches = np.maximum(
        mismatches, differences - tuning.SURPRISING_SLOPE * np.median(slopes) * costs[first, second]
    )
    noises = tuning.SURPRISING_MISMATCH * pieces.noises[explanation.pieces[first]] * is_mapped
    smallest = criteria.smallest_jump * pieces.span
    least_mismatch = smallest * (
        tuning.FINE_MISMATCH if "kink" in criteria.kinds else 0.5 if is_mapped else 1
    )
    uses = np.bincount([row for each in probes for row in (each.start, each.end)], minlength=len(runs))[rows]
    scores = mismatches * np.sqrt(slopes) * tuning.APPEAL_KEPT ** (uses[first] + uses[second])
    scores *= (differences > smallest) & (mismatches > np.maximum(least_mismatch, noises))
    # Rounding must not pick between equals, or the output's units would change the study.
    order = np.argsort(-np.round(scores / (scores.max() or 1), 6), kind="stable")[: tuning.MAX_LINES]
    return np.asarray(rows[np.column_stack([first, second])[order[scores[order] > 0]]])


def on_one_line(points: Floats, runs: Observations, probes: Sequence[Probe]) -> Mask:
    """Pairs of `points` on a segment that has been probed, or still is being."""
    members = np.array([probe.places(runs, points)[0] for probe in probes], dtype=float).reshape(
        -1, len(points)
    )
    return np.asarray(members.T @ members > 0)
