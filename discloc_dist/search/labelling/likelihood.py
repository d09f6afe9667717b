"""What a run's value says of its regime, given what each piece predicts for it.

A run gets the likeliest regime, at the odds of Student's t. The map has no say, or it would confirm its own
mistakes. No regression follows the output into a smeared jump, so runs there go by half height.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.explanation import log_fits
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.utils.arrays import Floats, Ints, Mask


def assign(
    pieces: Pieces, regimes: Ints, is_founded: Mask, do_meet: Mask, is_on_boundary: Callable[[Ints], Mask]
) -> Assignments:
    """`regimes` and `is_founded` are for each piece, and `do_meet` for each two regimes' values."""
    found = Assignments.given(np.where(pieces.homes < 0, FAILED, regimes[pieces.homes]))
    rows = np.flatnonzero((pieces.homes >= 0) & (pieces.readings.levels < 0))
    if not len(rows) or regimes.max() == 0:
        return found
    chosen = _likeliest_pieces(pieces, regimes, pieces.fits[:, rows] + pieces.log_chances[:, rows])
    misses, spreads, jumps = _against(pieces, chosen, rows)[:3]
    k = pieces.values.shape[1]
    spreads = np.hypot(spreads, tuning.LEAST_SPREAD * jumps / np.sqrt(k))
    is_level = chosen >= pieces.n_smooth
    fits = log_fits(misses, spreads, k) - tuning.RULED_OUT * is_level
    # Its place only sets back regimes beyond the two that are nearest, whose values may be anything there.
    chances = pieces.log_chances[chosen, rows]
    scores = fits + np.minimum(chances - np.sort(chances, axis=0)[-2], 0)
    labels, (runner_up, best) = scores.argmax(axis=0), np.sort(scores, axis=0)[-2:]
    log_odds = np.round(np.minimum(best - runner_up, tuning.CERTAIN_ODDS), 2)
    # Beside a boundary where values meet the slope may be infinite, and no miss is a surprise.
    is_beside = (do_meet[labels].T & (chances > np.log(tuning.UNLIKE_NEIGHBOURS))).any(axis=0)
    is_beside |= do_meet[labels].any(axis=1) & ~np.isin(rows, pieces.sampled)
    tolerances = tuning.OUTLIER_SIGMAS * np.sqrt(k) * spreads
    outlier = ((misses > tolerances) | is_level).all(axis=0) & ~is_beside
    # A miss that is small beside the output's range is no sign of a further regime.
    outlier &= misses.min(axis=0) > tuning.OUTLIER_SIGMAS * tuning.ROUGH_MISS * pieces.least_noise
    is_decided = (log_odds > tuning.DECISIVE_ODDS) & ~outlier
    no_layer = np.zeros(len(rows), dtype=bool)
    found.update(
        rows, Assignments(np.where(is_decided, labels, UNLABELLED), log_odds * is_decided, outlier, no_layer)
    )

    inside, nearer = _inside_jumps(pieces, regimes, is_founded, do_meet, rows, is_on_boundary)
    found.update(inside, Assignments.given(nearer))
    found.in_layer[inside] = True
    return found


def _inside_jumps(
    pieces: Pieces,
    regimes: Ints,
    is_founded: Mask,
    do_meet: Mask,
    rows: Ints,
    is_on_boundary: Callable[[Ints], Mask],
) -> tuple[Ints, Ints]:
    """The rows of runs on a boundary whose value lies between two regimes', and the nearer regime.

    Such runs pass for a piece, or for noise. So only pieces count that reach beyond the boundary, and their
    median miss stands in for their noise.
    """
    is_real = is_founded.copy()
    for piece in np.flatnonzero(~is_founded):
        is_off = ~is_on_boundary(np.flatnonzero(pieces.homes == piece))
        is_real[piece] = is_off.sum() >= max(tuning.LEVEL_RUNS, tuning.OFF_BOUNDARY_SHARE * len(is_off))
    is_real |= ~np.isin(regimes, regimes[is_real])
    scores = np.where(is_real[:, None], pieces.fits[:, rows] + pieces.log_chances[:, rows], -np.inf)
    chosen = _likeliest_pieces(pieces, regimes, scores)
    misses, spreads, jumps, (nearer, farther) = _against(pieces, chosen, rows)
    own = [pieces.misses[each, pieces.homes == each] for each in range(pieces.count)]
    robust = np.minimum(pieces.noises, [2 * np.median(each) for each in own])
    spreads = np.sqrt(np.maximum(spreads**2 - pieces.noises[chosen] ** 2, 0) + robust[chosen] ** 2)
    is_between = (misses > tuning.OUTLIER_SIGMAS * spreads * np.sqrt(pieces.values.shape[1])).all(axis=0)
    is_between |= ~is_real[pieces.homes[rows]]
    is_between &= (misses[farther, np.arange(len(rows))] < jumps) & ~do_meet[nearer, farther]
    inside = np.flatnonzero(is_between)
    inside = inside[is_on_boundary(rows[inside])]
    # Half height is in the model's own units, whatever scale the regression works on.
    means = pieces.warp.backward(pieces.predicted[0][chosen[:, inside], rows[inside]])
    offsets = np.abs(pieces.readings.columns[rows[inside]] - means).max(axis=2)
    is_second = (
        offsets[farther[inside], np.arange(len(inside))] < offsets[nearer[inside], np.arange(len(inside))]
    )
    return rows[inside], np.where(is_second, farther[inside], nearer[inside])


def _likeliest_pieces(pieces: Pieces, regimes: Ints, scores: Floats) -> Ints:
    """Shape (regimes, m), from `scores` of shape (pieces, m)."""
    members = (np.flatnonzero(regimes == each) for each in range(regimes.max() + 1))
    return np.array([own[scores[own].argmax(axis=0)] for own in members])


def _against(pieces: Pieces, chosen: Ints, rows: Ints) -> tuple[Floats, Floats, Floats, Ints]:
    """The misses and spreads in the `chosen` pieces, the jump between the two nearest, and their regimes."""
    (means, spreads), misses = pieces.predicted, pieces.misses[chosen, rows]
    nearest = np.argsort(misses, axis=0)[:2]
    first, second = means[np.take_along_axis(chosen, nearest, axis=0), rows]
    return misses, spreads[chosen, rows], pieces.distances(first - second), nearest
