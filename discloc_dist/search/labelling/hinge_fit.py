"""Labels for two regimes whose values meet, at a kink or at an onset from a base that varies.

Beside such a boundary no single run tells its side. All of them together do, through a `HingeRegression`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.labels import FAILED
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.hinge import HingeRegression
from discloc_dist.search.gp.layer import misfit
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments, log_odds_of
from discloc_dist.search.labelling.explanation import log_fits
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.observations import Observations, spread_successes
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class HingeFit:
    regression: HingeRegression
    rows: Ints  # of the runs in it
    warp: Warp  # linear, and reversed if the output falls from its base
    risen: int  # the side of its probe on which h > 0

    @classmethod
    def of(cls, runs: Observations, probe: Probe, previous: HingeFit | None = None) -> HingeFit:
        """The best of `previous` and some fresh starts."""
        options = [*filter(None, [previous]), *_starts(runs, spread_successes(runs), probe)]
        best = max(options, key=lambda each: each.log_evidence)
        regression = best.regression
        for _ in range(tuning.EXPONENT_MOVES if probe.verdict is Verdict.ONSET or previous else 0):
            exponents = np.clip(
                regression.exponent * np.array(tuning.EXPONENT_FACTORS), *tuning.EXPONENT_RANGE
            )
            moved = (regression.with_exponent(float(each)).settled().tuned(1) for each in exponents)
            regression = max(moved, key=lambda each: each.log_evidence)
        return replace(best, regression=regression)

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations) -> HingeFit:
        rows, warp = np.array(stored["rows"], dtype=int), Warp(**stored["warp"])
        regression = HingeRegression(
            runs.points[rows],
            warp.forward(runs.values[rows]),
            stored["exponent"],
            np.array(stored["means"]),
            np.array(stored["variances"]),
            hyperparameters.from_json(stored["hyper"]),
        )
        return cls(regression, rows, warp, stored["risen"])

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": self.rows.tolist(),
            "warp": asdict(self.warp),
            "risen": self.risen,
            "exponent": self.regression.exponent,
            "means": self.regression.means.tolist(),
            "variances": self.regression.variances.tolist(),
            "hyper": hyperparameters.to_json(self.regression.hyper),
        }

    @property
    def log_evidence(self) -> float:
        """In the model's units, so that it compares between warps."""
        return self.regression.log_evidence - len(self.rows) * float(
            np.log(abs(self.warp.knee * self.warp.spread))
        )

    @property
    def score(self) -> float:
        """The log density of each value given the others, in the model's units, as for a layer."""
        misses, spreads = self.regression.residuals()
        values = self.regression.values
        spreads = np.hypot(
            spreads,
            misfit(np.full(len(values), np.ptp(values) / 2), (values - values.min()) / np.ptp(values)),
        )
        return float(
            log_fits(misses, spreads, 1).sum()
            - len(self.rows) * np.log(abs(self.warp.knee * self.warp.spread))
        )

    def extended(self, runs: Observations, tunes: bool) -> HingeFit:
        rows = spread_successes(runs)
        points = runs.points[rows]
        means, variances = self.regression.hinge(points)
        values = self.warp.forward(runs.values[rows])
        regression = replace(
            self.regression, points=points, values=values, means=means, variances=variances
        ).settled()
        return replace(self, regression=regression.tuned(int(tunes)), rows=rows)

    def assignments(self, runs: Observations) -> Assignments:
        """The labels are the sides of its probe."""
        scores = self._scores(runs.points)
        found = Assignments.given(
            np.where(runs.failed, FAILED, np.where(scores > 0, self.risen, 1 - self.risen))
        )
        found.log_odds[runs.succeeded] = log_odds_of(np.abs(scores[runs.succeeded]))
        return found

    def legibility(self, points: Floats) -> Floats:
        return np.asarray(ndtr(np.abs(self._scores(points)) - tuning.LEGIBLE_POOLED_SCORE))

    def _scores(self, points: Floats) -> Floats:
        means, variances = self.regression.hinge(points)
        return np.asarray(means / np.sqrt(variances) / tuning.POOLED_CAUTION)


def shows_hinge(runs: Observations, suspect: Probe) -> bool:
    """Whether all runs together show the corner that noise leaves in doubt on the line of `suspect`."""
    rows = spread_successes(runs)
    best = max(_starts(runs, rows, suspect), key=lambda each: each.log_evidence).regression
    needed = max(tuning.HINGE_EVIDENCE, tuning.HINGE_EVIDENCE_PER_RUN * len(rows))
    return best.log_evidence - best.without_hinge().log_evidence > needed


def _starts(runs: Observations, rows: Ints, probe: Probe) -> Iterator[HingeFit]:
    """From the plane across the probe's line, and from the values. Either side of a kink may be the base."""
    points, standard = runs.points, Warp.linear(runs.values[rows])
    exponent = probe.exponent or 1.0
    for base, risen in [probe.sides] if probe.verdict is Verdict.ONSET else [probe.sides, probe.sides[::-1]]:
        before, after = list(base), list(risen)
        direction = points[after[-1]] - points[before[-1]]
        direction /= np.linalg.norm(direction)
        offsets = points - (points[before[0]] + points[after[0]]) / 2
        along = offsets @ direction
        aside = np.linalg.norm(offsets - along[:, None] * direction, axis=1)
        trend = np.polynomial.Polynomial.fit(along[before], runs.values[before], 1)
        departure = runs.values[after[-1]] - trend(along[after[-1]])
        warp = replace(standard, spread=float(np.copysign(standard.spread, departure)))
        values = warp.forward(runs.values)
        slope = abs(departure / (warp.knee * warp.spread)) ** (1 / exponent) / along[after[-1]]
        rises = values - values[before].mean()
        by_plane = slope * along, (tuning.PLANE_TILT * slope * aside) ** 2 + tuning.PLANE_VARIANCE
        by_value = (
            np.where(
                rises > tuning.PLAIN_RISE, np.abs(rises) ** (1 / exponent), -np.sqrt(tuning.VALUE_VARIANCE)
            ),
            np.full(len(runs), tuning.VALUE_VARIANCE),
        )
        for means, variances in (by_plane, by_value):
            regression = HingeRegression.untuned(
                points[rows], values[rows], exponent, means[rows], variances[rows]
            )
            yield HingeFit(regression.tuned(tuning.POOLED_ROUNDS), rows, warp, probe.sides.index(risen))
