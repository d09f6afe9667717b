"""Transitions that are no jump, whose kind and labels come from all runs of the two regimes together.

Beside a kink, an onset or a layer, no single run tells its side. Nor does one line tell the kind: the foot
of a layer looks like an onset, and an onset that levels off looks like a layer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.hinge_fit import HingeFit
from discloc_dist.search.labelling.layer_fit import LayerFit
from discloc_dist.search.labelling.levels import Ties
from discloc_dist.search.labelling.probing.pooling import (
    as_layer,
    as_onset,
    as_unfinished_layer,
    ends_at_a_cap,
    is_a_layer,
)
from discloc_dist.search.labelling.probing.probe import Probe, Sides, Verdict
from discloc_dist.search.labelling.probing.tuning import LEAST_LAYER, STEEPEST_FOOT
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask

_FITS: dict[str, type[HingeFit | LayerFit]] = {"hinge": HingeFit, "layer": LayerFit}


@dataclass(frozen=True)
class Seam:
    index: int  # of the probe that found it
    probe: Probe  # with the kind and the sides that all runs give it
    fit: HingeFit | LayerFit | None = None  # none where the pieces tell the runs' sides
    judged_at: int = 0  # the number of runs

    @classmethod
    def from_json(cls, stored: dict[str, Any], runs: Observations) -> Seam:
        """`runs` are in the view of its probe."""
        fit = next(
            (kind.from_json(stored[key], runs) for key, kind in _FITS.items() if stored.get(key)), None
        )
        return cls(stored["index"], Probe.from_json(stored["probe"]), fit, stored["judged_at"])

    def to_json(self) -> dict[str, Any]:
        fits = {key: self.fit.to_json() for key, kind in _FITS.items() if isinstance(self.fit, kind)}
        return {"index": self.index, "probe": self.probe.to_json(), "judged_at": self.judged_at, **fits}

    def covers(self, points: Floats) -> Mask:
        """Whether each point lies in it, if it is a layer."""
        return (
            self.fit.covers(points) if isinstance(self.fit, LayerFit) else np.zeros(len(points), dtype=bool)
        )

    def relabel(self, found: Assignments, runs: Observations, pair: Ints) -> None:
        """The `runs` that succeeded, by its fit. `pair` has the regime of each side of its probe."""
        if self.fit:
            sides = self.fit.assignments(runs)
            # Neither side is ever without a run.
            sides.update(np.array([side[-1] for side in self.probe.sides]), Assignments.given(np.arange(2)))
            found.update(
                runs.succeeded, replace(sides, labels=pair[np.maximum(sides.labels, 0)]).at(runs.succeeded)
            )

    def updated(
        self, runs: Observations, found: Probe, criteria: Criteria, tunes: bool, is_level: bool
    ) -> Seam:
        """For `runs`, in which those of other regimes count as failed. `found` is as its line left it.

        If the side that it rises from `is_level`, the pieces tell the runs' sides exactly.
        The fits have local optima, so fresh ones of each kind compete whenever the runs have grown enough.
        """
        fit = self.fit.extended(runs, tunes) if self.fit else None
        if len(runs) < tuning.SEAM_GROWTH * self.judged_at:
            return replace(self, fit=fit)
        rivals = _Rivals(runs, found, criteria)
        corner, rising, layer, hinge = rivals.corner, rivals.rising, None, None
        if rising:
            layer = LayerFit.of(runs, rising, fit if isinstance(fit, LayerFit) else None)
            if self.probe.verdict is not Verdict.LAYER and not is_a_layer(layer, runs, criteria):
                layer = None
        if rising and layer and rivals.is_beside_plateau and layer.has_a_foot(rivals.plateau):
            return Seam(self.index, rising, layer, len(runs))
        # One view of whole solutions says less than their pieces do, unless it is at rest on one side.
        if corner and (rivals.is_flat and not is_level if found.view else not rivals.is_flat):
            hinge = HingeFit.of(runs, corner, fit if isinstance(fit, HingeFit) else None)
            corner = replace(corner, exponent=hinge.regression.exponent)
        if rising and layer and not rivals.is_flat:
            lead = hinge.score - layer.score if hinge else 0
            if lead <= tuning.HINGE_LEAD * len(layer.rows):
                return Seam(self.index, rising, layer, len(runs))
        return Seam(self.index, corner or found, hinge, len(runs))


@dataclass(frozen=True)
class _Rivals:
    """The probe `found` as a corner and as a layer, as far as its line allows either."""

    runs: Observations
    found: Probe
    criteria: Criteria

    @cached_property
    def corner(self) -> Probe | None:
        if self.found.is_continuous or not self._unparted:
            return self._unparted
        return (
            replace(self._unparted, sides=_about_plateau(self._unparted, self.runs))
            if self.is_flat
            else self._unparted
        )

    @cached_property
    def rising(self) -> Probe | None:
        runs, found = self.runs, self.found
        if self.is_beside_plateau and ends_at_a_cap(found, runs, self._levels, self.criteria.bracket):
            return None
        if found.verdict is Verdict.LAYER:
            return found
        may_be_foot = (found.exponent or 1) >= STEEPEST_FOOT or (self.is_beside_plateau and not self.is_flat)
        if "layer" not in self.criteria.kinds or not may_be_foot:
            return None
        return as_layer(found, runs) or (as_unfinished_layer(found, runs) if self.is_beside_plateau else None)

    @cached_property
    def plateau(self) -> Floats:
        """The points of the runs that are on one."""
        return self.runs.points[np.isin(self.runs.values, self._levels)]

    @cached_property
    def is_flat(self) -> bool:
        return bool(self._unparted and self.runs.values[self._unparted.sides[0][-1]] in self._levels)

    @cached_property
    def is_beside_plateau(self) -> bool:
        """A mesh leaves corners in a layer's foot, a little above the plateau."""
        values = self.runs.values
        ends = values[[side[-1] for side in (self._unparted or self.found).sides]]
        least = LEAST_LAYER * self.criteria.smallest_jump * np.ptp(values[self.runs.succeeded])
        return bool((np.abs(ends - self._levels[:, None]) < least).any())

    @cached_property
    def _unparted(self) -> Probe | None:
        return self.found if self.found.is_continuous else as_onset(self.found, self.runs)

    @cached_property
    def _levels(self) -> Floats:
        return Ties.of(self.runs).levels(self.criteria)


def _about_plateau(corner: Probe, runs: Observations) -> Sides:
    """Its sides, parted exactly where the values leave the plateau."""
    rows = [*corner.sides[0][::-1], *corner.sides[1]]
    n_flat = int((runs.values[rows] != runs.values[rows[0]]).argmax())
    return tuple(rows[:n_flat][::-1]), tuple(rows[n_flat:])
