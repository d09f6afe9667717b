"""The regimes of the runs of a model that returns numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.labelling import diagnostics, tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.groups import Groups
from discloc_dist.search.labelling.hinge_fit import HingeFit
from discloc_dist.search.labelling.jump_ends import ending_jumps
from discloc_dist.search.labelling.layer_fit import LayerFit
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.protocol import Caveat, Labelling
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask

_POOLED: dict[str, type[HingeFit | LayerFit]] = {"hinge": HingeFit, "layer": LayerFit}


@dataclass(frozen=True)
class ValueLabelling(Labelling):
    """By `levels` for a count, and otherwise by `fit`. It has neither until a run has succeeded."""

    runs: Observations  # with the `wild` ones set aside
    criteria: Criteria
    wild: WildValues = field(default_factory=WildValues)
    levels: tuple[float, ...] = ()
    fit: PiecewiseFit | None = None
    pooled: HingeFit | LayerFit | None = None  # where there is one, the labels of `fit` come from it
    probes: tuple[Probe, ...] = ()
    reviewed_at: int = 0  # the number of runs at the last review
    groups: Groups | None = None  # which give the labels until a probe has ended

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations, criteria: Criteria) -> ValueLabelling:
        wild = WildValues(*map(tuple, stored.get("wild", ())))
        fit = PiecewiseFit.from_json(stored["labelling"], runs) if stored.get("labelling") else None
        pooled = next(
            (kind.from_json(stored[key], runs) for key, kind in _POOLED.items() if stored.get(key)), None
        )
        probes = tuple(map(Probe.from_json, stored.get("probes", ())))
        levels = tuple(stored.get("levels", ()))
        return cls(
            wild.set_aside(runs),
            criteria,
            wild,
            levels,
            fit,
            pooled,
            probes,
            stored.get("reviewed_at", 0),
            Groups(*stored["groups"]) if stored.get("groups") else None,
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "wild": [list(self.wild.unchecked), list(self.wild.strays)],
            "levels": list(self.levels),
            "labelling": self.fit.to_json() if self.fit else None,
            **{key: self.pooled.to_json() for key, kind in _POOLED.items() if isinstance(self.pooled, kind)},
            "probes": [probe.to_json() for probe in self.probes],
            "reviewed_at": self.reviewed_at,
            "groups": list(astuple(self.groups)) if self.groups else None,
        }

    @cached_property
    def assignments(self) -> Assignments:
        assignments = Assignments.given(np.where(self.runs.failed, FAILED, UNLABELLED))
        if self.groups:
            rows = self.runs.succeeded
            assignments.update(rows, Assignments.given(self.groups.labels(self.runs.values[rows])))
        elif self.fit:
            assignments.update(np.arange(len(self.runs)), self.fit.assignments)
            # Such a run is far from its regression, but a probe found no jump between it and the rest.
            assignments.outlier[[probe.start for probe in self.probes if probe.verdict == "smooth"]] = False
        elif self.levels:
            rows, labels = np.nonzero(self.runs.values[:, None] == np.array(self.levels))
            assignments.update(rows, Assignments.given(labels))
            lone = np.flatnonzero(assignments.labels == UNLABELLED)
            assignments.outlier[lone] = ~self.runs.is_repeated(lone)
        assignments.labels[self.wild.rows] = UNLABELLED
        assignments.outlier[list(self.wild.unchecked)] = True
        return assignments

    @property
    def regime_keys(self) -> tuple[Hashable, ...]:
        return self.fit.seeds if self.fit else self.levels

    @property
    def n_probe_runs(self) -> int:
        return sum(probe.cost for probe in self.probes)

    @property
    def to_repeat(self) -> Ints:
        unchecked = np.array(self.wild.unchecked, dtype=int)
        return np.flatnonzero(self.assignments.outlier) if self.levels else unchecked

    @property
    def atypical(self) -> Mask:
        """Runs inside a jump are, if it is too thin to fit. Those in a layer or beside an onset are not."""
        is_thin = all(probe.is_jump for probe in self.probes if probe.sides)
        return np.asarray((self.assignments.labels == UNLABELLED) | (self.assignments.in_layer & is_thin))

    @property
    def set_aside(self) -> tuple[int, ...]:
        return self.wild.strays

    def lacks_a_break(self, probes: Sequence[Probe]) -> bool:
        """Whether `probes` have confirmed a break since this labelling was made."""
        return any(probe.sides and probe not in self.probes for probe in probes)

    def has_retracted_break(self, probes: Sequence[Probe]) -> bool:
        """Whether one that it rests on is no break in `probes`."""
        return any(
            old.sides and new.verdict == "smooth" for old, new in zip(self.probes, probes, strict=False)
        )

    def kind(self, first: int, second: int) -> str:
        between = self.fit.breaks_between(first, second, self.probes) if self.fit else []
        verdicts = [probe.verdict.replace("gap", "jump") for probe in between]
        return max(verdicts, key=verdicts.count, default="jump")

    def extents(
        self, quadratures: Sequence[ErrorQuadrature]
    ) -> dict[tuple[int, int], Callable[[Floats], Mask]]:
        ending = ending_jumps(self.fit, self.probes, quadratures) if self.fit and self.fit.seeds else ()
        return {(each.pair.first, each.pair.second): each.jumps_at for each in ending}

    def legibility(self, points: Floats, first: int, second: int) -> Floats:
        if self.fit is None or self.groups or not self.assignments.is_undecided.any():
            return np.ones(len(points))
        if self.pooled:
            chance = self.pooled.legibility(points)
        else:
            jump, spread = self.fit.contrast(points, first, second)
            chance = ndtr((jump / spread - tuning.LEGIBLE_CONTRAST) / tuning.LEGIBLE_SOFTNESS)
        return np.asarray(tuning.LEAST_LEGIBILITY + (1 - tuning.LEAST_LEGIBILITY) * chance)

    def trend(self) -> Floats | None:
        if self.fit is None:
            return None
        axes = np.eye(self.runs.dimension)
        ahead, behind = (self.fit.regression.predict(each)[0].mean(axis=0) for each in (axes, -axes))
        return np.asarray(ahead - behind)

    def slopes(self, regimes: Sequence[int]) -> Floats:
        members = (self.assignments.labels == each for each in regimes)
        return np.array([_uphill(self.runs.points[each], self.runs.values[each]) for each in members])

    def value_deviation(self, points: Floats, regimes: Ints) -> Floats:
        if self.fit is None or self.groups:
            return np.ones(len(points))
        return np.sqrt(self.fit.regression.predict(points)[1][regimes, np.arange(len(points))])

    def caveats(self, quadratures: Sequence[ErrorQuadrature], areas: Floats) -> list[Caveat]:
        found = [
            *diagnostics.of_set_aside(self.runs, self.assignments, self.wild, self.probes, self.criteria)
        ]
        if self.groups:
            found.append(diagnostics.UNCONFIRMED)
        elif self.levels:
            found += diagnostics.of_levels(self.runs, self.assignments, quadratures, self.criteria)
        elif self.fit and self.fit.n_regimes == 1:
            found += diagnostics.of_one_regime(
                self.fit, self.runs, self.probes, areas, self.criteria, quadratures
            )
        elif self.fit:
            found += diagnostics.of_regimes(self.fit, self.runs, self.probes, quadratures, areas)
        return found


def _uphill(points: Floats, values: Floats) -> Floats:
    """The direction of the slope of a ridge regression, solved in the dual since runs are few."""
    if len(values) < tuning.RUNS_FOR_A_SLOPE or not np.ptp(values):
        return np.zeros(points.shape[1])
    centred, scaled = points - points.mean(axis=0), (values - values.mean()) / np.ptp(values)
    slope = np.linalg.solve(centred @ centred.T + tuning.SLOPE_RIDGE * np.eye(len(values)), scaled) @ centred
    return np.asarray(slope / (np.linalg.norm(slope) or 1.0))
