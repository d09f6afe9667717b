"""How many regimes there are: a confirmed break may found one, and two with no break between them merge."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.verdicts import Hints
from discloc_dist.utils.arrays import Ints
from discloc_dist.utils.neighbours import nearest

MAX_REGIMES = 12
_STEPS = 25
_SEAMLESS = 0.15  # a difference between regimes, as a share of the jump, that is taken for none
_ROUGH = 0.06  # scatter within the regimes, as a share of the jump, that may come from a swallowed one
_NEIGHBOURHOOD = 12  # runs
_REGIME_COST = 4.0  # log evidence that a further regime has to earn


@dataclass(frozen=True)
class Review:
    """Retunes the regression, and tries the large changes that judging runs one by one cannot make."""

    runs: Runs
    breaks: Sequence[Probe]
    hints: Hints
    rng: np.random.Generator

    def of(self, labelling: Labelling) -> Labelling:
        if not labelling.seeds:
            return (
                self._found_first(labelling, self.breaks[-1])
                if self.breaks
                else labelling.tuned(_STEPS, self.rng)
            )
        beside_breaks = np.array([row for probe in self.breaks for side in probe.sides for row in side])
        labelling = labelling.on_rows(self.runs, np.union1d(labelling.rows, beside_breaks)).tuned(
            _STEPS, self.rng
        )
        labelling = labelling.settled(self.runs, self.hints)
        regrown = self._regrown(labelling)
        if (
            (regrown.labels != labelling.labels) & (regrown.labels >= 0)
        ).any() or regrown.score > labelling.score + 1:
            labelling = _best(labelling, self._retuned(regrown))
        if labelling.is_stalled:
            fresh = Labelling.start(self.runs, labelling.seeds).on_rows(self.runs, labelling.rows)
            labelling = _best(labelling, self._grown_outward(fresh))
        if labelling.scatter > _ROUGH * typical_jump(labelling, self.runs, self.breaks):
            labelling = _best(labelling, self._stiffly_regrown(labelling))
        if strays := [probe for probe in self.breaks if not is_explained(labelling, probe)]:
            # One at a time bounds the cost, and a random one now and then keeps a hopeless one from blocking.
            chosen = strays[-1] if self.rng.random() < 0.7 else strays[self.rng.integers(len(strays))]
            labelling = self._explain(labelling, chosen)
        return self._merge(labelling)

    def _regrown(self, labelling: Labelling) -> Labelling:
        return labelling.regrown(self.runs, self.hints.without_chances())

    def _stiffly_regrown(self, labelling: Labelling) -> Labelling:
        """Shakes off the runs of an unknown regime that a flexible regression has bent to take in."""
        return self._retuned(self._retuned(self._regrown(labelling.stiffened())))

    def _retuned(self, labelling: Labelling) -> Labelling:
        return labelling.tuned(_STEPS, self.rng).settled(self.runs, self.hints.without_chances())

    def _found_first(self, single: Labelling, probe: Probe) -> Labelling:
        seeds = tuple(sorted(probe.sides, key=lambda side: self.runs.values[side[-1]]))
        start = Labelling.start(self.runs, seeds)
        start = start.on_rows(self.runs, np.union1d(single.rows, np.concatenate(seeds)))
        options = [self._regrown(self._retuned(start).tuned(_STEPS, self.rng)), self._stiffly_regrown(start)]
        if len(start.rows) > 2 * _NEIGHBOURHOOD:
            options += [
                self._grown_outward(start),
                self._split_by_value(start, self.runs.sound, probe, (0, 1)),
            ]
        return _best(*options)

    def _explain(self, labelling: Labelling, probe: Probe) -> Labelling:
        """Give the sides of a break two labels: known regimes, or a new one if the values ask for it."""
        reassigned, options = [], [labelling]
        seeded = {row for seed in labelling.seeds for row in seed}
        for side, opposite in (probe.sides, probe.sides[::-1]):
            if not seeded.isdisjoint(side):
                continue
            old = _label_of(labelling, opposite)
            for regime in set(range(labelling.n_regimes)) - {old}:
                labels = labelling.labels.copy()
                labels[list(side)] = regime
                reassigned.append(labelling.with_labels(labels))
            if labelling.n_regimes < MAX_REGIMES:
                options += [
                    each for each in self._founded(labelling, side, old, probe) if is_explained(each, probe)
                ]
        return _best(*options, *([self._retuned(_best(*reassigned))] if reassigned else []))

    def _founded(
        self, labelling: Labelling, side: tuple[int, ...], old: int, probe: Probe
    ) -> Iterator[Labelling]:
        """Ways of founding a regime on `side`, when the regime `old` holds the other side of the break."""
        founded = labelling.with_seeds((*labelling.seeds, side))
        if old >= 0 and _label_of(labelling, side) == old:
            # The regression has swallowed the jump, and would go on hiding it.
            fresh = Labelling.start(self.runs, founded.seeds).on_rows(self.runs, labelling.rows)
            yield self._stiffly_regrown(fresh)
            pair = (old, labelling.n_regimes)
            yield self._split_by_value(
                fresh.with_labels(labelling.labels), np.flatnonzero(labelling.labels == old), probe, pair
            )
        yield self._retuned(self._regrown(self._regrown(founded).tuned(_STEPS, self.rng)))

    def _grown_outward(self, start: Labelling) -> Labelling:
        """Labelled in ever wider neighbourhoods of the seeds.

        Tuned on many unlabelled runs at once, the shared trend would climb the jump and leave none to see.
        """
        seeded = np.concatenate(start.seeds)
        distances = cdist(self.runs.points[start.rows], self.runs.points[seeded]).min(axis=1)
        outward = start.rows[np.argsort(distances, kind="stable")]
        labelling, size = start, len(seeded) + _NEIGHBOURHOOD // 2
        while size < len(outward):
            labelling = self._retuned(labelling.on_rows(self.runs, np.sort(outward[:size])))
            size = int(1.7 * size)
        return self._retuned(labelling.on_rows(self.runs, start.rows))

    def _split_by_value(self, start: Labelling, rows: Ints, probe: Probe, pair: tuple[int, int]) -> Labelling:
        """With `rows` shared out between a `pair` of regimes at the value halfway across the break."""
        halfway = np.mean([self.runs.values[side[0]] for side in probe.sides])
        above = self.runs.values[start.seeds[pair[1]][0]] > halfway
        labels = start.labels.copy()
        labels[rows] = np.where((self.runs.values[rows] > halfway) == above, pair[1], pair[0])
        return self._retuned(self._retuned(start.with_labels(labels)))

    def _merge(self, labelling: Labelling) -> Labelling:
        apart = {frozenset(_label_of(labelling, side) for side in probe.sides) for probe in self.breaks}
        pairs = [pair for pair in combinations(range(labelling.n_regimes), 2) if frozenset(pair) not in apart]
        if labelling.n_regimes < 3 or not pairs:
            return labelling

        def merged(kept: int, dropped: int) -> Labelling:
            labels = np.where(labelling.labels == dropped, kept, labelling.labels)
            seeds = labelling.seeds[:dropped] + labelling.seeds[dropped + 1 :]
            return labelling.with_seeds(seeds).with_labels(labels - (labels > dropped))

        jump, seamless = min((self._jump_between(labelling, *pair), pair) for pair in pairs)
        if jump < _SEAMLESS * typical_jump(labelling, self.runs, self.breaks):
            # Two regressions always fit a little better than one, which is no reason for a boundary.
            joined = self._retuned(self._retuned(merged(*seamless)))
            if sum(is_explained(joined, each) - is_explained(labelling, each) for each in self.breaks) >= 0:
                return joined
        likeliest = _best(*(merged(*pair) for pair in pairs))
        return _best(labelling, likeliest.settled(self.runs, self.hints.without_chances()))

    def _jump_between(self, labelling: Labelling, first: int, second: int) -> float:
        """The most by which two regimes may differ where their runs come nearest to each other."""
        own, other = (self.runs.points[labelling.labels == regime] for regime in (first, second))
        partners, gaps = nearest(own, other)
        closest = np.argsort(gaps)[:5]
        jumps, spreads = labelling.contrast((own[closest] + other[partners[closest]]) / 2, first, second)
        return float(np.median(jumps + 2 * spreads))


def is_explained(labelling: Labelling, probe: Probe) -> bool:
    """Whether the two sides of a confirmed break have different labels."""
    first, second = (_label_of(labelling, side) for side in probe.sides)
    return first != second and min(first, second) >= 0


def typical_jump(labelling: Labelling, runs: Runs, probes: Sequence[Probe]) -> float:
    """The median size of the confirmed breaks on the warped scale. A kink counts as the output's range."""
    breaks = [probe for probe in probes if probe.sides]
    rows = [[side[0] for side in probe.sides] if probe.verdict != "kink" else runs.sound for probe in breaks]
    return float(np.median([np.ptp(labelling.regression.warp.forward(runs.values[each])) for each in rows]))


def _label_of(labelling: Labelling, side: tuple[int, ...]) -> int:
    known = [label for label in labelling.labels[list(side)] if label >= 0]
    return int(known[0]) if known else UNLABELLED


def _best(*labellings: Labelling) -> Labelling:
    return max(labellings, key=lambda each: each.score - _REGIME_COST * each.n_regimes)
