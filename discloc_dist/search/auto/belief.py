"""All that the search makes of the runs. A belief never changes: new runs give a revised one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.auto.failures import failure_labels
from discloc_dist.search.auto.hindsight import infer_breaks
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.regime_map import Contest, RegimeMap
from discloc_dist.search.auto.regimes import Review
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.search.auto.verdicts import Hints
from discloc_dist.search.gp.classifier import Labelled
from discloc_dist.utils.arrays import Floats, Ints, Mask

_FIRM = 2.0  # log odds by value that a label needs before the classifier may learn from it
# How much the runs grow between reviews of the labels: while some are in doubt, and otherwise.
_REVIEW_GROWTH = (1.1, 1.3)


@dataclass(frozen=True)
class Belief:
    """`labelling` is None until a run has given a number; categories need none."""

    labels: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    labelling: Labelling | None = None
    regime_map: RegimeMap = field(default_factory=RegimeMap)
    reviewed_at: int = 0  # the number of runs at the last review of the labels
    probes: tuple[Probe, ...] = ()

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Runs) -> Belief:
        labelling = Labelling.from_json(stored["labelling"], runs) if stored["labelling"] else None
        contests = tuple(Contest.from_json(each, runs.points) for each in stored["contests"])
        labels = labelling.labels if labelling else _category_labels(runs.first(stored["n_runs"]))
        regime_map = RegimeMap(stored["n_regimes"], contests)
        return cls(
            labels,
            labelling,
            regime_map,
            stored["reviewed_at"],
            tuple(map(Probe.from_json, stored["probes"])),
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "n_runs": self.n_runs,
            "labelling": self.labelling.to_json() if self.labelling else None,
            "n_regimes": self.regime_map.n_regimes,
            "contests": [contest.to_json() for contest in self.regime_map.contests],
            "reviewed_at": self.reviewed_at,
            "probes": [probe.to_json() for probe in self.probes],
        }

    @property
    def n_runs(self) -> int:
        return len(self.labels)

    @property
    def atypical(self) -> Mask | None:
        """The runs that are no fair sample of a regime's values."""
        return (
            None if self.labelling is None else (self.labels == UNLABELLED) | self.labelling.verdicts.in_layer
        )

    def best_guesses(self, runs: Runs) -> Ints:
        """The labels, with the map deciding where the value does not."""
        labels, unread = self.labels.copy(), self.labels == UNLABELLED
        if unread.any():
            chances = self.regime_map.probabilities(runs.points[unread])
            labels[unread] = chances[:, : self.regime_map.n_regimes].argmax(axis=1)
        return labels

    def lacks_a_break(self, probes: Sequence[Probe]) -> bool:
        """Whether `probes` have confirmed a break since this belief was formed."""
        return any(probe.sides and probe not in self.probes for probe in probes)

    def revised(
        self, runs: Runs, probes: Sequence[Probe], categorical: bool, bracket: float, rng: np.random.Generator
    ) -> Belief:
        labelling, reviewed_at = None, self.reviewed_at
        if not categorical and len(runs.sound):
            hints = self._hints(runs, bracket)
            labelling = self.labelling.extended(runs) if self.labelling else Labelling.start(runs)
            labelling = labelling.settled(runs, hints)
            in_doubt = (labelling.labels[reviewed_at:] == UNLABELLED).any() or len(runs) < 30
            if self.lacks_a_break(probes) or len(runs) >= reviewed_at * _REVIEW_GROWTH[not in_doubt]:
                breaks = [probe for probe in probes if probe.sides]
                labelling, reviewed_at = Review(runs, breaks, hints, rng).of(labelling), len(runs)
        return self._mapped(runs, labelling, reviewed_at, probes)

    def in_hindsight(self, runs: Runs, settings: AutoSettings, rng: np.random.Generator) -> Belief:
        """With the jumps that the runs show although no probe has confirmed them."""
        if self.labelling is None:
            return self
        labelling, probes = infer_breaks(self.labelling, runs, self.probes, settings, rng)
        return self if labelling is self.labelling else self._mapped(runs, labelling, len(runs), probes)

    def _mapped(
        self, runs: Runs, labelling: Labelling | None, reviewed_at: int, probes: Sequence[Probe]
    ) -> Belief:
        labels = labelling.labels if labelling else _category_labels(runs)
        contests = self._pair_contests(runs, labels, labelling) + self._failure_contests(runs)
        regime_map = RegimeMap(max(int(labels.max(initial=0)) + 1, 1), tuple(contests))
        return Belief(labels, labelling, regime_map, reviewed_at, tuple(probes))

    def legibility(self, contest: Contest, points: Floats) -> Floats:
        """The chance that the value of a run at each point would tell its side."""
        if self.labelling is None or contest.second == FAILED or not (self.labels == UNLABELLED).any():
            return np.ones(len(points))
        jump, spread = self.labelling.contrast(points, contest.first, contest.second)
        # Never zero, since a run that cannot be read now may be once the regression has improved.
        return np.asarray(0.1 + 0.9 * ndtr((jump / spread - 3.5) / 1.2))

    def value_doubt(self, points: Floats) -> Floats:
        """The standard deviation of the value predicted at each point, in the regime predicted there."""
        if self.labelling is None:
            return np.ones(len(points))
        variances = self.labelling.regression.predict(points)[1]
        return np.sqrt(variances[np.maximum(self.regime_map.predict(points), 0), np.arange(len(points))])

    def _hints(self, runs: Runs, bracket: float) -> Hints:
        regime_map = self.regime_map
        chances = _remembered(lambda rows: regime_map.held_out_probabilities(runs.points, rows))
        at_boundary = _remembered(lambda rows: regime_map.surely_within(1.5 * bracket, runs.points[rows]))
        return Hints(at_boundary, lambda rows: chances(rows)[:, : regime_map.n_regimes].T)

    def _pair_contests(self, runs: Runs, labels: Ints, labelling: Labelling | None) -> list[Contest]:
        odds = labelling.verdicts.odds if labelling else np.full(len(runs), np.inf)
        # A merge renumbers the regimes, and their classifiers then start afresh.
        seeds = self.labelling.seeds if self.labelling else ()
        renumbered = labelling is not None and labelling.seeds[: len(seeds)] != seeds
        known = {} if renumbered else {(each.first, each.second): each for each in self.regime_map.contests}
        contests = []
        for first, second in combinations(range(labels.max(initial=0) + 1), 2):
            rows = np.flatnonzero(((labels == first) | (labels == second)) & (odds > _FIRM))
            slips = np.where(odds[rows] < 7, np.exp(-np.round(odds[rows]) - 1), 0.0)
            labelled = Labelled(rows, np.where(labels[rows] == second, 1.0, -1.0), slips)
            contest = known.get((first, second)) or Contest.blank(first, second, runs.dimension)
            contests.append(contest.refitted(runs.points, labelled, crowded=labels.max() > 1))
        return contests

    def _failure_contests(self, runs: Runs) -> list[Contest]:
        labelled = failure_labels(runs, self.regime_map.failure)
        if labelled is None:
            return []
        contest = self.regime_map.failure or Contest.blank(0, FAILED, runs.dimension)
        return [contest.refitted(runs.points, labelled)]


def _remembered(function: Callable[[Ints], NDArray[Any]]) -> Callable[[Ints], NDArray[Any]]:
    """`function` of rows, computed once for each: a review asks about the same runs over and over."""
    known: dict[int, Any] = {}

    def remembering(rows: Ints) -> NDArray[Any]:
        if new := [row for row in rows.tolist() if row not in known]:
            known.update(zip(new, function(np.array(new)), strict=True))
        return np.array([known[row] for row in rows.tolist()])

    return remembering


def _category_labels(runs: Runs) -> Ints:
    """Categories are taken at their word, and numbered in the order of their codes."""
    labels = np.full(len(runs), FAILED)
    labels[runs.sound] = np.unique(runs.values[runs.sound], return_inverse=True)[1]
    return labels
