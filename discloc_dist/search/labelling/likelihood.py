"""What a run's value says of its regime, given each regime's prediction for it.

Regime r predicts the warped value z with mean m_r and spread s_r. Its error follows Student's t, so

    log p(z | r) = -log s_r - (nu + 1) / 2 * log(1 + (z - m_r)^2 / (nu s_r^2)) + constant.

A run gets the likeliest regime if that leads by enough, counting a bounded prior from the map. No regression
follows the output into a layer, or up an infinite slope, so runs there have rules of their own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments, log_odds_of
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.utils.arrays import Floats, Ints, Mask


def _anywhere(rows: Ints) -> Floats:
    return np.tile([0, np.inf], (len(rows), 1))


@dataclass(frozen=True)
class Context:
    """What is known besides the values. The map is asked only about runs whose value leaves doubt."""

    bracket: float
    breaks: tuple[Probe, ...] = ()
    distances: Callable[[Ints], Floats] = _anywhere  # least and greatest from a boundary, shape (n, 2)
    chances: Callable[[Ints], Floats] | None = None  # of each regime by the run's place, shape (regimes, n)

    @property
    def may_be_smeared(self) -> bool:
        """Whether all breaks are jumps, and one is ragged. A sharp one has a regime on each side."""
        return all(each.is_jump for each in self.breaks) and any(each.is_ragged for each in self.breaks)

    def without_chances(self) -> Context:
        return replace(self, chances=None)


@dataclass(frozen=True)
class Predicted:
    """Runs, by their rows, beside what each regime predicts for them. All is on the warped scale."""

    rows: Ints
    values: Floats  # (n,)
    means: Floats  # (regimes, n)
    variances: Floats  # (regimes, n), noise included
    noises: Floats  # (regimes, 1) standard deviations
    warp: Warp

    @cached_property
    def misses(self) -> Floats:
        return np.abs(self.values - self.means)

    @cached_property
    def nearest_two(self) -> Ints:
        return np.argsort(self.misses, axis=0)[:2]

    @cached_property
    def jumps(self) -> Floats:
        return np.asarray(np.ptp(np.take_along_axis(self.means, self.nearest_two, axis=0), axis=0))

    @cached_property
    def spreads(self) -> Floats:
        return np.sqrt(self.variances + (tuning.LEAST_SPREAD * self.jumps) ** 2)

    @cached_property
    def fits(self) -> Floats:
        """log p(z | r)."""
        nu = tuning.DEGREES_OF_FREEDOM
        squares = (self.misses / self.spreads) ** 2
        return np.asarray(-1 - np.log(self.spreads) - (nu + 1) / 2 * np.log1p(squares / nu))

    @cached_property
    def is_between(self) -> Mask:
        """Whether the value lies between two regimes' and fits neither.

        Such runs pass for noise in the regression, so each regime's median miss stands in for that.
        """
        nearest, runner_up = self.nearest_two
        misses = [row[nearest == regime] for regime, row in enumerate(self.misses)]
        robust = np.minimum(self.noises, [[2 * np.median(each) if len(each) else np.inf] for each in misses])
        spreads = np.sqrt(np.maximum(self.variances - self.noises**2, 0) + robust**2)
        is_inside = (
            self.misses[runner_up, np.arange(len(nearest))] < (1 - tuning.LEAST_SPREAD / 3) * self.jumps
        )
        return np.asarray((self.misses > tuning.OUTLIER_SIGMAS * spreads).all(axis=0) & is_inside)


def assign(runs: Predicted, present: Assignments, all_values: Floats, context: Context) -> Assignments:
    """`present` and the warped `all_values` have an entry for each of the study's runs."""
    found = _by_likelihood(runs, present.labels[runs.rows], context)
    # Inside a smeared jump the boundary is where the value is halfway, in the model's own units.
    smeared = np.flatnonzero(runs.is_between)
    if len(smeared):
        smeared = smeared[
            context.distances(runs.rows[smeared])[:, 1] < tuning.LAYER_BRACKETS * context.bracket
        ]
        misses = np.abs(runs.warp.backward(runs.values[smeared]) - runs.warp.backward(runs.means[:, smeared]))
        _put_in_layer(found, smeared, misses.argmin(axis=0), tuning.CERTAIN_ODDS)
    done = set()
    for probe in context.breaks:
        pair = first, second = present.label_of(probe.witnesses[0]), present.label_of(probe.witnesses[1])
        if min(pair) >= 0 and first != second and frozenset(pair) not in done:
            done.add(frozenset(pair))
            if probe.verdict == "layer":
                _by_half_height(found, runs, pair, probe.width, context)
            elif probe.verdict == "onset":
                _by_departure(found, runs, pair, all_values[list(probe.sides[0])])
            elif probe.verdict == "kink":
                _guess_where_they_meet(found, runs, pair)
    return found


def _by_likelihood(runs: Predicted, present: Ints, context: Context) -> Assignments:
    fits = runs.fits
    outlier = np.asarray((runs.misses > tuning.OUTLIER_SIGMAS * runs.spreads).all(axis=0))
    scores = fits.copy()
    doubtful = _lead(fits, fits.argmax(axis=0)) < tuning.DECISIVE_ODDS + tuning.STRONGEST_PRIOR
    if context.chances and doubtful.any():
        chances = context.chances(runs.rows[doubtful]) + 1e-12
        if len(chances) == len(scores):
            scores[:, doubtful] += np.maximum(np.log(chances / chances.max(axis=0)), -tuning.STRONGEST_PRIOR)
    best = scores.argmax(axis=0)
    leads = _lead(scores, best) > np.where(best == present, tuning.KEEPING_ODDS, tuning.DECISIVE_ODDS)
    decided = leads & ~outlier & (fits[best, np.arange(len(best))] > tuning.UNSEEN_LOG_DENSITY)
    log_odds = np.where(decided, np.round(_lead(fits, best), 2), 0.0)
    return Assignments(
        np.where(decided, best, UNLABELLED), log_odds, outlier, np.zeros(len(best), dtype=bool)
    )


def _by_half_height(
    found: Assignments, runs: Predicted, pair: tuple[int, int], width: float, context: Context
) -> None:
    """A run in a layer belongs to the side of half height that its value is on."""
    both = list(pair)
    own = np.flatnonzero(np.isin(runs.nearest_two, both).all(axis=0))
    if not len(own):
        return
    least, most = context.distances(runs.rows[own]).T
    is_inside = (runs.is_between[own] & (least < tuning.BEYOND_LAYER * width)) | (
        most < tuning.IN_LAYER * width
    )
    inside = own[is_inside]
    # In the model's own units, whatever scale the regression works on.
    off_half = runs.values - runs.warp.forward(runs.warp.backward(runs.means[both]).mean(axis=0))
    is_second = (off_half > 0) == (runs.means[pair[1]] > runs.means[pair[0]])
    scores = (np.abs(off_half) / np.sqrt(runs.variances[both].mean(axis=0)))[inside]
    _put_in_layer(found, inside, np.array(pair)[is_second[inside].astype(int)], log_odds_of(scores))


def _by_departure(found: Assignments, runs: Predicted, pair: tuple[int, int], before: Floats) -> None:
    """Past an onset, the output has left the regime that it rises from.

    `before` are that regime's values beside it on the probe's line.
    """
    base, risen = pair
    own = np.isin(runs.nearest_two, pair).all(axis=0)
    if not np.ptp(before):
        on_plateau = runs.values == before[0]
        has_left = ~on_plateau & ((own & (found.labels == UNLABELLED)) | np.isin(found.labels, pair))
        for chosen, label in ((on_plateau, base), (has_left, risen)):
            found.update(np.flatnonzero(chosen), Assignments.given(np.full(chosen.sum(), label)))
        return
    has_left = own & (runs.misses[base] > tuning.OUTLIER_SIGMAS * runs.spreads[base])
    _put_in_layer(
        found,
        np.flatnonzero(has_left & found.outlier & (runs.misses[base] < runs.jumps)),
        risen,
        tuning.CERTAIN_ODDS,
    )
    _guess_where_they_meet(found, runs, pair)


def _guess_where_they_meet(found: Assignments, runs: Predicted, pair: tuple[int, int]) -> None:
    """Where two regimes' values meet, a run fits both, and may inform either regression without harm.

    It gets the likelier label, with no odds, so that no boundary model learns from it.
    """
    both = list(pair)
    best = np.array(pair)[runs.fits[both].argmax(axis=0)]
    is_tied = np.isin(runs.nearest_two, pair).all(axis=0) & (found.labels == UNLABELLED) & ~found.outlier
    is_tied &= runs.spreads[best, np.arange(len(best))] < tuning.GUESSING_SPREAD
    found.labels[is_tied] = best[is_tied]


def _put_in_layer(found: Assignments, chosen: Ints, labels: Ints | int, log_odds: Floats | float) -> None:
    found.labels[chosen], found.log_odds[chosen] = labels, log_odds
    found.outlier[chosen], found.in_layer[chosen] = False, True


def _lead(scores: Floats, best: Ints) -> Floats:
    rivals = np.where(np.arange(len(scores))[:, None] == best, -np.inf, scores)
    return np.asarray(scores[best, np.arange(len(best))] - rivals.max(axis=0))
