"""Labels for two regimes with a steep layer between them, and the test that there is one.

A line may cross a layer at any angle, and half height depends on levels that lie off the line. So both are
judged from all runs together, through a `LayerRegression`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import logit, ndtr

from discloc_dist.core.labels import FAILED
from discloc_dist.search.gp import hyper as hyperparameters
from discloc_dist.search.gp.layer import RISE, Cavity, LayerRegression, misfit
from discloc_dist.search.gp.regression import fit_smooth
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations, spread_successes
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import nearest, spread_subset

_STEP = 1e-4  # of finite differences


@dataclass(frozen=True)
class LayerFit:
    regression: LayerRegression
    rows: Ints  # of the runs in it
    warp: Warp  # linear
    risen: int  # the side of its probe on which u > 0

    @classmethod
    def of(cls, runs: Observations, probe: Probe, previous: LayerFit | None = None) -> LayerFit:
        """The best of `previous` and some fresh starts."""
        options = [*filter(None, [previous]), *_starts(runs, spread_successes(runs), probe)]
        # A fit in which the output never levels off puts half height anywhere.
        options = [each for each in options if each.levels_off] or options
        # A level that does part of the climbing fits a lopsided layer better, and puts half height anywhere.
        drifts = np.array([_drift(each.regression) for each in options])
        return max(
            compress(options, drifts <= drifts.min() + tuning.EXTRA_DRIFT), key=lambda each: each.score
        )

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations) -> LayerFit:
        rows, warp = np.array(stored["rows"], dtype=int), Warp(**stored["warp"])
        regression = LayerRegression(
            runs.points[rows],
            warp.forward(runs.values[rows]),
            stored["steepness"],
            np.array(stored["sites"]),
            hyperparameters.from_json(stored["hyper"]),
            tuple(stored["noises"]),
        )
        return cls(regression, rows, warp, stored["risen"])

    def to_json(self) -> dict[str, Any]:
        regression = self.regression
        return {
            "risen": self.risen,
            "rows": self.rows.tolist(),
            "warp": asdict(self.warp),
            "steepness": regression.steepness,
            "sites": regression.sites.tolist(),
            "hyper": hyperparameters.to_json(regression.hyper),
            "noises": list(regression.noises),
        }

    @property
    def score(self) -> float:
        """In the model's units, so that it compares between warps."""
        return self.regression.score + float(self.warp.log_slope(np.zeros(len(self.rows))).sum())

    def extended(self, runs: Observations, tunes: bool) -> LayerFit:
        rows = spread_successes(runs)
        points, values = runs.points[rows], self.warp.forward(runs.values[rows])
        sites = self.regression.sites_for(self.regression.predict(points), values)
        sites[:, np.isin(rows, self.rows)] = self.regression.sites[:, np.isin(self.rows, rows)]
        regression = replace(self.regression, points=points, values=values, sites=sites).settled()
        return replace(self, regression=regression.tuned(int(tunes)), rows=rows)

    def assignments(self, runs: Observations) -> Assignments:
        """The labels are the sides of its probe."""
        found, regression = Assignments.given(np.full(len(runs), FAILED)), self.regression
        others = np.setdiff1d(runs.succeeded, self.rows)
        for rows in (self.rows, others) if len(others) else (self.rows,):
            cavity = regression.cavity if rows is self.rows else regression.predict(runs.points[rows])
            tilted = regression.tilted(_cautious(cavity), self.warp.forward(runs.values[rows]))
            chances, shares = tilted.mean((1 + np.sign(tilted.distances)) / 2), tilted.mean(tilted.shares)
            found.labels[rows] = np.where(chances > 0.5, self.risen, 1 - self.risen)
            log_odds = np.abs(logit(np.clip(chances, 0, 1)))
            found.log_odds[rows] = np.round(np.minimum(log_odds, tuning.CERTAIN_ODDS), 2)
            found.in_layer[rows] = np.abs(shares - 0.5) < 0.5 - tuning.LEVELLED_OFF
        return found

    def legibility(self, points: Floats) -> Floats:
        """A run tells its side if it is likely to lie further from half height than that is uncertain."""
        cavity = _cautious(self.regression.predict(points))
        blur = np.sqrt(cavity.level(np.full(len(points), 0.5))[1] + np.mean(self.regression.noises) ** 2)
        slope = np.abs(cavity.means[1]) * self.regression.steepness / 4
        offsets = np.sqrt(cavity.means[2] ** 2 + cavity.variance) * slope
        return np.asarray(ndtr(offsets / blur - tuning.LEGIBLE_POOLED_SCORE))

    def covers(self, points: Floats) -> Mask:
        """Whether each point lies in the layer or on one of its shoulders."""
        regression = self.regression
        return np.asarray(
            np.abs(regression.predict(points).means[2]) * regression.steepness < tuning.LONGEST_FOOT * RISE
        )

    def has_a_foot(self, plateau: Floats) -> bool:
        """Whether these points of a plateau all keep their distance, as those on a cap do not."""
        regression, inside = self.regression, _well_inside(self.regression)
        if not len(inside) or not len(plateau):
            return True
        side = np.sign(np.median(regression.predict(plateau).means[2]))
        depths = side * regression.predict(inside).means[2] * regression.steepness / RISE
        distances = np.sqrt(nearest(inside, plateau)[1]) / _cross_sections(regression, inside)[0]
        return bool((depths + distances).min() > tuning.SHORTEST_FOOT)

    @property
    def levels_off(self) -> bool:
        """Whether a few runs lie beyond it on each side."""
        shares = self.regression.sites[0]
        return bool(
            min((shares < tuning.LEVELLED_OFF).sum(), (shares > 1 - tuning.LEVELLED_OFF).sum())
            >= tuning.RUNS_OUTSIDE
        )

    def is_steep(self, widest: float, least_height: float) -> bool:
        """Whether the runs show a layer that levels off on both sides, and beats a smooth fit."""
        regression, inside = self.regression, _well_inside(self.regression)
        if len(inside) < tuning.RUNS_INSIDE or not self.levels_off:
            return False
        width, height, drift = np.median(_cross_sections(regression, inside), axis=1)
        is_steep = width <= widest and drift < tuning.MOST_DRIFT
        is_high = height * self.warp.knee * self.warp.spread >= least_height
        return bool(is_steep and is_high and regression.score > _smooth_score(regression) + tuning.LAYER_GAIN)


def _well_inside(regression: LayerRegression) -> Floats:
    return np.asarray(regression.points[np.abs(regression.sites[0] - 0.5) < 0.5 - tuning.WELL_INSIDE])


def _drift(regression: LayerRegression) -> float:
    """The typical share of the height by which a level drifts across the layer; 0 with no run inside it."""
    inside = _well_inside(regression)
    if not len(inside):
        return 0.0
    sections = _cross_sections(regression, inside[spread_subset(inside, tuning.DRIFT_POINTS)])
    return float(np.median(np.nan_to_num(sections[2])))


def _cross_sections(regression: LayerRegression, points: Floats) -> tuple[Floats, Floats, Floats]:
    """At each point the width, the height, and the share of that by which a side's level drifts across it."""
    here, steps = regression.predict(points).means, _STEP * np.eye(points.shape[1])
    base, height, distance = np.stack([regression.predict(points + each).means - here for each in steps], -1)
    lengths = np.linalg.norm(distance, axis=1)
    widths, heights = RISE / regression.steepness * _STEP / lengths, np.abs(here[1])
    slopes = np.abs([(each * distance).sum(axis=1) for each in (base, base + height)]) / lengths / _STEP
    return widths, heights, slopes.max(axis=0) * widths / heights


def _smooth_score(layer: LayerRegression) -> float:
    """`layer.score` for a fit without one. It gets the same misfit, or close runs alone would decide."""
    misses, spreads = fit_smooth(layer.points, layer.values, may_curve=False).residuals()
    spreads = np.hypot(spreads, misfit(layer.cavity.means[1], layer.sites[0]))
    return -float((np.log(spreads) + (misses / spreads) ** 2 / 2).sum())


def _cautious(cavity: Cavity) -> Cavity:
    widening = tuning.POOLED_CAUTION**2
    return Cavity(cavity.means, widening * cavity.covariance, widening * cavity.variance)


def _starts(runs: Observations, rows: Ints, probe: Probe) -> Iterator[LayerFit]:
    """Outward from the probe's line, and from the values. Either side may be the plainer one, the base."""
    warp = Warp.linear(runs.values[rows])
    points, values = runs.points[rows], warp.forward(runs.values[rows])
    for base, risen in (probe.sides, probe.sides[::-1]):
        ends = [base[0], risen[0]]
        on_line, places = probe.places(runs, points)
        at_ends, levels = probe.places(runs, runs.points[ends])[1], warp.forward(runs.values[ends])
        shares = (values - levels[0]) / (levels[1] - levels[0])
        by_value = _distances(shares, probe.width)
        is_between = on_line & (np.abs(places - at_ends.mean()) <= np.ptp(at_ends) / 2)
        by_place = (places - at_ends.mean()) * np.sign(at_ends[1] - at_ends[0])
        outward = LayerRegression.started(
            points, values, probe.width, np.where(is_between, by_value, by_place), on_line
        )
        nearness = np.linalg.norm(points - runs.points[ends].mean(axis=0), axis=1) * ~on_line
        for share in tuning.LAYER_GROWTH_STAGES:
            outward = outward.settled(nearness <= np.quantile(nearness, share), sweeps=3)
        # A layer that is far lower elsewhere than on the line passes for its own foot there.
        if_lower = np.where(is_between, by_value, _distances(shares / tuning.LOW_LAYER, probe.width))
        at_once = (_started_at_once(points, values, probe.width, each) for each in (by_value, if_lower))
        for start in (outward, *at_once):
            yield LayerFit(start.tuned(tuning.POOLED_ROUNDS), rows, warp, probe.sides.index(risen))


def _distances(shares: Floats, width: float) -> Floats:
    """Past half height, of runs that have risen by these shares of the layer."""
    return np.asarray(logit(np.clip(shares, 0.02, 0.98)) * width / RISE)


def _started_at_once(points: Floats, values: Floats, width: float, distances: Floats) -> LayerRegression:
    start = LayerRegression.started(points, values, width, distances, np.ones(len(points), dtype=bool))
    # A flexible base would take in the runs past the layer where that is low.
    return replace(start, hyper=start.hyper | {"base_terms": np.full(3, tuning.STIFF_BASE)}).settled()
