"""How many regimes there are: a confirmed break may create one, and two with no break between them merge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.likelihood import Context
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.probing.surroundings import real_noise
from discloc_dist.search.labelling.relabellings import (
    aligned_across_choices,
    by_branches,
    by_clear_values,
    by_crossing_branches,
)
from discloc_dist.search.labelling.two_levels import two_level_split
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import nearest


@dataclass(frozen=True)
class Review:
    """Retunes the regression, and tries the large changes that judging runs one by one cannot make."""

    runs: Observations
    breaks: Sequence[Probe]
    context: Context
    rng: np.random.Generator

    def of(self, fit: PiecewiseFit) -> PiecewiseFit:
        if not fit.seeds:
            return self._first_split(fit, self.breaks[-1]) if self.breaks else self.tuned(fit)
        beside_breaks = np.array(sorted(rows_beside_breaks(self.breaks)))
        fit = self.tuned(fit.on_rows(self.runs, np.union1d(fit.rows, beside_breaks)))
        fit = fit.settled(self.runs, self.context)
        regrown = self._regrown(fit)
        contradicts = ((regrown.labels != fit.labels) & (regrown.labels >= 0)).any()
        if contradicts or regrown.score > fit.score + tuning.REGROWTH_GAIN:
            fit = self._improved(fit, self._retuned(regrown))
        if fit.assignments.is_stalled:
            fresh = fit.restarted(self.runs, fit.seeds)
            fit = _best(fit, self._grown_outward(fresh), *self._split_in_two(fresh))
        is_rough = fit.scatter > tuning.ROUGH_SCATTER * typical_jump(fit, self.runs, self.breaks)
        if is_rough:
            fit = self._improved(fit, self._stiffly_regrown(fit))
        if is_rough or fit.assignments.outlier.mean() > tuning.MANY_OUTLIERS:
            fit = self._sorted_by_value(fit)
        if is_rough or _is_sparse(fit) or not all(is_explained(fit, probe) for probe in self.breaks):
            for plain in self._split_in_two(fit.restarted(self.runs, fit.seeds[:2]), fit.labels):
                if fit.n_regimes == 2 and _is_sparse(fit) and self._trims(fit, plain):
                    fit = _best(plain, *self._untrimmed(fit))
                else:
                    fit = plain if _overrules(plain, fit) else _best(fit, plain)
        if (start := by_branches(fit, self.runs, self.breaks)) is not None:
            fit = _best(fit, self._retuned(self.tuned(start.stiffened())))
        if (start := by_crossing_branches(fit, self.runs, self.breaks)) is not None:
            crossed = self._retuned(self.tuned(start))
            # In noise, some other split always fits a little better.
            if crossed.score > fit.score + tuning.CROSSING_GAIN + tuning.PLAIN_BONUS * len(fit.rows):
                fit = self._improved(fit, crossed)
        if unexplained := [probe for probe in self.breaks if not is_explained(fit, probe)]:
            # One at a time bounds the cost.
            takes_latest = self.rng.random() < tuning.LATEST_BREAK_SHARE
            fit = self._explain(fit, unexplained[-1 if takes_latest else self.rng.integers(len(unexplained))])
        return self._merge(self._aligned(fit))

    def tuned(self, fit: PiecewiseFit) -> PiecewiseFit:
        # Values crowd beside an onset or a layer, and a curved scale would blow their noise up to suit that.
        may_curve = all(probe.is_jump for probe in self.breaks)
        return fit.tuned(tuning.OPTIMIZER_STEPS, self.rng, may_curve)

    def _improved(self, fit: PiecewiseFit, other: PiecewiseFit) -> PiecewiseFit:
        return fit if self._trims(other, fit) else _best(fit, other)

    def _trims(self, fit: PiecewiseFit, whole: PiecewiseFit) -> bool:
        """Whether `fit` drops labels that `whole` puts down to real noise, and so scores better unfairly."""
        if (fit.labels >= 0).sum() >= tuning.LABELS_KEPT * (whole.labels >= 0).sum():
            return False
        noise = real_noise(self.runs, whole, int(whole.regression.noises.argmax()), self.context.bracket)
        return noise > tuning.ROUGH_SCATTER * typical_jump(whole, self.runs, self.breaks)

    def _untrimmed(self, fit: PiecewiseFit) -> Iterator[PiecewiseFit]:
        """With the runs that it left out, if one regime is so much noisier that they are plainly its own."""
        noises = fit.regression.noises
        if noises.max() > tuning.CALM_BESIDE_NOISE * noises.min():
            labels = np.where(fit.labels == UNLABELLED, noises.argmax(), fit.labels)
            yield self._retuned(self.tuned(fit.with_labels(labels)))

    def _regrown(self, fit: PiecewiseFit) -> PiecewiseFit:
        return fit.regrown(self.runs, self.context.without_chances())

    def _stiffly_regrown(self, fit: PiecewiseFit) -> PiecewiseFit:
        """Shakes off the runs of an unknown regime that a flexible regression has bent to take in."""
        return self._retuned(self._retuned(self._regrown(fit.stiffened())))

    def _retuned(self, fit: PiecewiseFit) -> PiecewiseFit:
        return self.tuned(fit).settled(self.runs, self.context.without_chances())

    def _first_split(self, single: PiecewiseFit, probe: Probe) -> PiecewiseFit:
        seeds = tuple(sorted(probe.sides, key=lambda side: self.runs.values[side[-1]]))
        start = PiecewiseFit.start(self.runs, seeds)
        start = start.on_rows(self.runs, np.union1d(single.rows, np.concatenate(seeds)))
        options = [self._regrown(self.tuned(self._retuned(start))), self._stiffly_regrown(start)]
        if len(start.rows) > tuning.RUNS_FOR_MORE_STARTS:
            options.append(self._grown_outward(start))
            options += self._split_in_two(start)
        return _best(*options)

    def _split_in_two(self, start: PiecewiseFit, known: Ints | None = None) -> Iterator[PiecewiseFit]:
        """For two regimes, a start from their values alone, or from `known` labels with the trend taken out.

        A flexible regression lets a whole patch of wrong labels stand. One stiff trend and one jump do not.
        """
        probe = next((each for each in self.breaks if set(each.sides) == set(start.seeds)), None)
        if probe is None:
            return
        rows = self.runs.succeeded
        labels = self._by_value(start, rows, probe, (0, 1))
        if known is not None:
            starts = [labels[rows], np.where(np.isin(known, (0, 1)), known, labels)[rows]]
            found = two_level_split(self.runs.points[rows], self.runs.values[rows], starts)
            # Tuned on all of these at once, the regression learns the noise in full before it judges any.
            labels[rows] = found if found[np.searchsorted(rows, start.seeds[1][0])] else 1 - found
            yield self._retuned(self.tuned(start.with_labels(labels)))
        else:
            yield self._retuned(self._retuned(start.with_labels(labels)))

    def _sorted_by_value(self, fit: PiecewiseFit) -> PiecewiseFit:
        if (start := by_clear_values(fit, self.runs, self.context)) is None:
            return fit
        # Runs that still have no label would talk the regression into a curved scale.
        start = start.tuned(tuning.OPTIMIZER_STEPS, self.rng, may_curve=False)
        return self._improved(fit, self._retuned(start.settled(self.runs, self.context.without_chances())))

    def _explain(self, fit: PiecewiseFit, probe: Probe) -> PiecewiseFit:
        """Give the sides of a break two labels: known regimes, or a new one if the values ask for it."""
        reassigned, options = [], [fit]
        seeded = {row for seed in fit.seeds for row in seed}
        for side, opposite in (probe.witnesses, probe.witnesses[::-1]):
            if not seeded.isdisjoint(side):
                continue
            old = fit.assignments.label_of(opposite)
            for regime in set(range(fit.n_regimes)) - {old}:
                labels = fit.labels.copy()
                labels[list(side)] = regime
                reassigned.append(fit.with_labels(labels))
            if fit.n_regimes < tuning.MAX_REGIMES:
                options += [
                    each for each in self._with_new_regime(fit, side, old, probe) if is_explained(each, probe)
                ]
        return _best(*options, *([self._retuned(_best(*reassigned))] if reassigned else []))

    def _with_new_regime(
        self, fit: PiecewiseFit, side: tuple[int, ...], old: int, probe: Probe
    ) -> Iterator[PiecewiseFit]:
        """Ways of creating a regime on `side`, when the regime `old` holds the other side of the break."""
        created = fit.with_seeds((*fit.seeds, side))
        if old >= 0 and fit.assignments.label_of(side) == old:
            # The regression has swallowed the jump, and would go on hiding it.
            fresh = fit.restarted(self.runs, created.seeds)
            yield self._stiffly_regrown(fresh)
            pair = (old, fit.n_regimes)
            labels = self._by_value(
                fresh.with_labels(fit.labels), np.flatnonzero(fit.labels == old), probe, pair
            )
            yield self._retuned(self._retuned(fresh.with_labels(labels)))
        yield self._retuned(self._regrown(self.tuned(self._regrown(created))))

    def _grown_outward(self, start: PiecewiseFit) -> PiecewiseFit:
        """Labelled in ever wider neighbourhoods of the seeds.

        Tuned on many unlabelled runs at once, the shared trend would climb the jump and leave none to see.
        """
        seeded = np.concatenate(start.seeds)
        distances = cdist(self.runs.points[start.rows], self.runs.points[seeded]).min(axis=1)
        outward = start.rows[np.argsort(distances, kind="stable")]
        fit, size = start, len(seeded) + tuning.FIRST_NEIGHBOURS
        while size < len(outward):
            fit = self._retuned(fit.on_rows(self.runs, np.sort(outward[:size])))
            size = int(tuning.NEIGHBOURHOOD_GROWTH * size)
        return self._retuned(fit.on_rows(self.runs, start.rows))

    def _by_value(self, start: PiecewiseFit, rows: Ints, probe: Probe, pair: tuple[int, int]) -> Ints:
        """Its labels, with `rows` parted between `pair` at the value halfway across the break."""
        halfway = np.mean([self.runs.values[side[0]] for side in probe.witnesses])
        above = self.runs.values[start.seeds[pair[1]][-1]] > halfway
        labels = start.labels.copy()
        labels[rows] = np.where((self.runs.values[rows] > halfway) == above, pair[1], pair[0])
        return labels

    def _aligned(self, fit: PiecewiseFit) -> PiecewiseFit:
        """A change of choice is no jump, so fewer regimes stand if they explain the same runs and breaks."""
        if (start := aligned_across_choices(fit, self.runs, self.breaks)) is not None:
            other = self._retuned(self.tuned(start))
            keeps_labels = (other.labels >= 0).sum() >= (fit.labels >= 0).sum()
            if _best(fit, other) is other or (keeps_labels and self._explains_as_much(other, fit)):
                return other
        return fit

    def _explains_as_much(self, fit: PiecewiseFit, other: PiecewiseFit) -> bool:
        return sum(is_explained(fit, each) - is_explained(other, each) for each in self.breaks) >= 0

    def _merge(self, fit: PiecewiseFit) -> PiecewiseFit:
        apart = {
            frozenset(fit.assignments.label_of(side) for side in probe.witnesses) for probe in self.breaks
        }
        pairs = [pair for pair in combinations(range(fit.n_regimes), 2) if frozenset(pair) not in apart]
        if fit.n_regimes < 3 or not pairs:
            return fit

        def merged(kept: int, dropped: int) -> PiecewiseFit:
            labels = np.where(fit.labels == dropped, kept, fit.labels)
            seeds = fit.seeds[:dropped] + fit.seeds[dropped + 1 :]
            return fit.with_seeds(seeds).with_labels(labels - (labels > dropped))

        jumps = {pair: self._jump_between(fit, *pair) for pair in pairs}
        negligible = tuning.NEGLIGIBLE_JUMP * typical_jump(fit, self.runs, self.breaks)
        seamless = min(pairs, key=lambda pair: jumps[pair][1])
        if jumps[seamless][1] < negligible:
            # Two regressions always fit a little better than one, which is no reason for a boundary.
            joined = self._retuned(self._retuned(merged(*seamless)))
            if self._explains_as_much(joined, fit):
                return joined
        if not (alike := [pair for pair in pairs if jumps[pair][0] < negligible]):
            return fit
        likeliest = _best(*(merged(*pair) for pair in alike))
        return _best(fit, likeliest.settled(self.runs, self.context.without_chances()))

    def _jump_between(self, fit: PiecewiseFit, first: int, second: int) -> Floats:
        """The least and the most by which two regimes may differ where their runs come nearest."""
        own, other = (self.runs.points[fit.labels == regime] for regime in (first, second))
        partners, gaps = nearest(own, other)
        closest = np.argsort(gaps)[: tuning.CONTACT_RUNS]
        jumps, spreads = fit.contrast((own[closest] + other[partners[closest]]) / 2, first, second)
        return np.median([jumps - 2 * spreads, jumps + 2 * spreads], axis=1)


def is_explained(fit: PiecewiseFit, probe: Probe) -> bool:
    """Whether the two sides of a confirmed break have different labels, or it is part of a layer.

    A layer has shoulders, which look like kinks, and steps where it passes from cell to cell of a mesh.
    """
    is_in_layer = any(fit.assignments.in_layer[list(side)].any() for side in probe.sides)
    if is_in_layer and (probe.verdict == "kink" or probe.is_ragged):
        return True
    first, second = (fit.assignments.label_of(side) for side in probe.witnesses)
    return first != second and min(first, second) >= 0


def typical_jump(fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe]) -> float:
    """The median size of the confirmed breaks on the warped scale.

    A kink or an onset counts as the output's range.
    """
    breaks = [probe for probe in probes if probe.sides]
    rows = [
        [side[0] for side in probe.sides] if not probe.is_continuous else runs.succeeded for probe in breaks
    ]
    return float(np.median([np.ptp(fit.regression.warp.forward(runs.values[each])) for each in rows]))


def _is_sparse(fit: PiecewiseFit) -> bool:
    return bool(np.mean(fit.labels == UNLABELLED) > tuning.SPARSE_LABELS)


def _overrules(plain: PiecewiseFit, fit: PiecewiseFit) -> bool:
    """In noise, a patch of wrong labels scores a little better than the truth, by fitting the noise.

    It starts with runs in the noise's tails losing their labels, which also raises the score.
    """
    # A few outliers may be a further regime's. A great many are more likely that noise.
    may_be_foreign = fit.assignments.outlier & (not _is_sparse(fit))
    n_opposed = ((plain.labels != fit.labels) & (plain.labels >= 0) & ~may_be_foreign).sum()
    n_trimmed = max((plain.regression.labels >= 0).sum() - (fit.regression.labels >= 0).sum(), 0)
    allowance = tuning.PLAIN_BONUS * len(fit.rows) + tuning.TRIMMING_GAIN * n_trimmed
    is_nearly_as_good = plain.score > fit.score - allowance
    return bool(fit.n_regimes == 2 and n_opposed >= tuning.PATCH_RUNS and is_nearly_as_good)


def _best(*fits: PiecewiseFit) -> PiecewiseFit:
    return max(fits, key=lambda each: each.score - tuning.REGIME_COST * each.n_regimes)
