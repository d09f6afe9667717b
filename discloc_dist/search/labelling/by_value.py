"""Labels for a model that returns numbers: probes confirm transitions, and regressions assign the runs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments, MapPrior
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.diagnostics import label_warnings
from discloc_dist.search.labelling.offline_detection import infer_breaks
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.probing.scheduler import ProbeScheduler
from discloc_dist.search.labelling.protocol import Labeller, Labelling
from discloc_dist.search.labelling.review import Review
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class ValueLabelling(Labelling):
    n_runs: int
    fit: PiecewiseFit | None = None  # None until a run has succeeded
    probes: tuple[Probe, ...] = ()
    reviewed_at: int = 0  # the number of runs at the last review

    @property
    def assignments(self) -> Assignments:
        return self.fit.assignments if self.fit else Assignments.given(np.full(self.n_runs, FAILED))

    @property
    def regime_keys(self) -> tuple[Hashable, ...]:
        return self.fit.seeds if self.fit else ()

    @property
    def n_probe_runs(self) -> int:
        return sum(probe.cost for probe in self.probes)

    def lacks_a_break(self, probes: Sequence[Probe]) -> bool:
        """Whether `probes` have confirmed a break since this labelling was made."""
        return any(probe.sides and probe not in self.probes for probe in probes)

    def legibility(self, points: Floats, first: int, second: int) -> Floats:
        if self.fit is None or not (self.fit.labels == UNLABELLED).any():
            return np.ones(len(points))
        jump, spread = self.fit.contrast(points, first, second)
        chance = ndtr((jump / spread - tuning.LEGIBLE_CONTRAST) / tuning.LEGIBLE_SOFTNESS)
        return np.asarray(tuning.LEAST_LEGIBILITY + (1 - tuning.LEAST_LEGIBILITY) * chance)

    def value_deviation(self, points: Floats, regimes: Ints) -> Floats:
        if self.fit is None:
            return np.ones(len(points))
        return np.sqrt(self.fit.regression.predict(points)[1][regimes, np.arange(len(points))])

    def warnings(
        self, runs: Observations, quadratures: Sequence[ErrorQuadrature], outlier_share: float
    ) -> list[str]:
        return (
            list(label_warnings(self.fit, runs, self.probes, quadratures, outlier_share)) if self.fit else []
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "labelling": self.fit.to_json() if self.fit else None,
            "probes": [probe.to_json() for probe in self.probes],
            "reviewed_at": self.reviewed_at,
        }


class ValueLabeller(Labeller[ValueLabelling]):
    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self._scheduler = ProbeScheduler(criteria)

    def label(
        self, runs: Observations, previous: ValueLabelling, regime_map: RegimeMap, rng: np.random.Generator
    ) -> ValueLabelling:
        if not len(runs.succeeded):
            return ValueLabelling(len(runs))
        probes, reviewed_at = self._scheduler.judged(runs, previous.fit), previous.reviewed_at
        prior = self._prior(runs, regime_map)
        fit = (previous.fit.extended(runs) if previous.fit else PiecewiseFit.start(runs)).settled(runs, prior)
        in_doubt = (fit.labels[reviewed_at:] == UNLABELLED).any() or len(runs) < tuning.RUNS_ALWAYS_IN_DOUBT
        growth = tuning.REVIEW_GROWTH_IN_DOUBT if in_doubt else tuning.REVIEW_GROWTH
        if previous.lacks_a_break(probes) or len(runs) >= reviewed_at * growth:
            breaks = [probe for probe in probes if probe.sides]
            fit, reviewed_at = Review(runs, breaks, prior, rng).of(fit), len(runs)
        return ValueLabelling(len(runs), fit, tuple(probes), reviewed_at)

    def from_json(self, stored: dict[str, Any], runs: Observations) -> ValueLabelling:
        if not stored.get("labelling"):
            return ValueLabelling(len(runs))
        fit = PiecewiseFit.from_json(stored["labelling"], runs)
        return ValueLabelling(
            len(runs), fit, tuple(map(Probe.from_json, stored["probes"])), stored["reviewed_at"]
        )

    def conclude(
        self, runs: Observations, labelling: ValueLabelling, n_unasked: int, rng: np.random.Generator
    ) -> ValueLabelling:
        """With the jumps that the runs show, if probes have had no chance to confirm them."""
        cut_short = bool(labelling.probes) and all(probe.is_open for probe in labelling.probes)
        mostly_given = n_unasked >= max(tuning.MANY_UNASKED, len(runs) / 2)
        if labelling.fit is None or not (cut_short or mostly_given):
            return labelling
        fit, probes = infer_breaks(labelling.fit, runs, labelling.probes, self._criteria, rng)
        return labelling if fit is labelling.fit else replace(labelling, fit=fit, probes=tuple(probes))

    def catch_up(self, runs: Observations, labelling: ValueLabelling) -> bool:
        self._scheduler.catch_up(runs, labelling.fit)
        return labelling.lacks_a_break(self._scheduler.probes)

    def next_point(
        self,
        runs: Observations,
        labelling: ValueLabelling,
        regime_map: RegimeMap,
        pending: Floats,
        slots: int,
    ) -> Floats | None:
        fit = labelling.fit
        return self._scheduler.next_point(runs, fit, regime_map, pending, slots) if fit else None

    @property
    def is_investigating(self) -> bool:
        return any(probe.is_open for probe in self._scheduler.probes)

    def checkpoint(self) -> dict[str, Any]:
        return {"probes": [probe.to_json() for probe in self._scheduler.probes]}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self._scheduler.probes = [Probe.from_json(each) for each in checkpoint["probes"]]

    def _prior(self, runs: Observations, regime_map: RegimeMap) -> MapPrior:
        reach = tuning.LAYER_BRACKETS * self._criteria.bracket
        chances = _memoized(lambda rows: regime_map.held_out_probabilities(runs.points, rows))
        at_boundary = _memoized(lambda rows: regime_map.surely_within(reach, runs.points[rows]))
        return MapPrior(at_boundary, lambda rows: chances(rows)[:, : regime_map.n_regimes].T)


def _memoized(function: Callable[[Ints], NDArray[Any]]) -> Callable[[Ints], NDArray[Any]]:
    """`function` of rows, computed once for each: a review asks about the same runs over and over."""
    known: dict[int, Any] = {}

    def memoized(rows: Ints) -> NDArray[Any]:
        if new := [row for row in rows.tolist() if row not in known]:
            known.update(zip(new, function(np.array(new)), strict=True))
        return np.array([known[row] for row in rows.tolist()])

    return memoized
