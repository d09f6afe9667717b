"""Transitions that a line leaves in doubt, and that all runs together may confirm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from discloc_dist.search.gp.layer import RISE
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.hinge_fit import shows_hinge
from discloc_dist.search.labelling.layer_fit import shows_layer
from discloc_dist.search.labelling.levels import plateaus
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.change_points import LineModel, Shape
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Pooling:
    runs: Observations
    rows: Ints  # of the line's nodes
    line: LineModel
    criteria: Criteria

    def layer(self, probe: Probe, is_last_chance: bool, is_curious: bool) -> Probe | None:
        """`probe` as a layer, if it is one. A line that crosses it at a slant makes it look too wide."""
        runs, criteria, n_nodes = self.runs, self.criteria, len(self.rows)
        # With a tilt beyond it, a logistic also fits a square root, which the line itself would soon confirm.
        is_smooth = np.isin(self.line.found.shape, [Shape.LAYER, Shape.ROUNDED])
        may_be_smooth = self.line.named_probability[is_smooth].sum() > tuning.POSSIBLE_LAYER
        is_due = may_be_smooth and n_nodes >= tuning.NODES_TO_POOL and n_nodes % tuning.POOL_EVERY == 0
        if not (is_due or is_last_chance) or n_nodes < tuning.NODES_FOR_SHAPES:
            return None
        has_plateau = bool(len(plateaus(runs)))
        is_sought = "layer" in criteria.kinds or (is_curious and has_plateau)
        if not is_sought or not (found := _logistic_rise(self.line.nodes, self.line.values)):
            return None
        sides = tuple(tuple(self.rows[side].tolist()) for side in found[:2])
        suspect = replace(probe, verdict="layer", sides=sides, width=found[2])
        widest = tuning.WIDEST_LAYER_FROM_PLATEAU if has_plateau else tuning.WIDEST_LAYER
        smallest = criteria.smallest_jump * float(np.ptp(runs.values[runs.succeeded]))
        if not shows_layer(runs, suspect, widest, tuning.LEAST_LAYER * smallest):
            return None
        return suspect if suspect.is_among(criteria.kinds) else replace(suspect, sides=())

    def corner(self, probe: Probe) -> Probe | None:
        """`probe` as a kink, if it is one, and its line is too noisy to tell."""
        found, probability = self.line.found, self.line.named_probability
        is_corner = np.isin(found.shape, [Shape.KINK, Shape.ONSET])
        best = int((probability * is_corner).argmax())
        sides = self.rows[: found.left[best] + 1][::-1][:4], self.rows[found.right[best] :][:4]
        is_open = (
            probability[is_corner].sum() > tuning.POSSIBLE_CORNER and found.noise[best] > tuning.FAINT_TAIL
        )
        if "onset" not in self.criteria.kinds or not is_open or min(map(len, sides)) < 3:
            return None
        suspect = replace(probe, verdict="kink", sides=tuple(tuple(side.tolist()) for side in sides))
        return suspect if shows_hinge(self.runs, suspect) else None


def unfinished_rise(nodes: Floats, values: Floats, smallest: float, span: float) -> Iterator[float]:
    """Places beyond the ends at which a line is still steep, if it may lie partly inside a layer.

    It may if its other end is flat, or if it would climb the output's whole `span` within a layer's width.
    """
    slopes = np.abs(np.diff(values)) / np.diff(nodes)
    if len(nodes) < tuning.NODES_FOR_SHAPES or np.ptp(values) < smallest:
        return
    is_abrupt = slopes.max() * tuning.WIDEST_LAYER_FROM_PLATEAU > span
    for other, end, side in ((0, -1, 1), (-1, 0, -1)):
        starts_flat = slopes[other] < tuning.FLAT_SLOPE * slopes.max()
        if (starts_flat or is_abrupt) and slopes[end] > tuning.STEEP_SLOPE * slopes.max():
            yield from (float(nodes[end] + side * step) for step in tuning.BEYOND_RISE)


def _logistic_rise(nodes: Floats, values: Floats) -> tuple[Ints, Ints, float] | None:
    """The nodes before and beyond it, nearest first, and its width, by least squares on a tilted logistic."""
    centres, widths = np.meshgrid(
        np.interp(np.linspace(0, len(nodes) - 1, 60), range(len(nodes)), nodes), tuning.LAYER_WIDTHS
    )
    offsets = nodes - centres.reshape(-1, 1)
    shares = expit(RISE * offsets / widths.reshape(-1, 1))
    designs = np.stack([1 - shares, shares, (1 - shares) * offsets, shares * offsets], axis=2)
    ridge = np.diag([1e-9, 1e-9, tuning.SLOPE_PENALTY, tuning.SLOPE_PENALTY])
    overlaps = designs.transpose(0, 2, 1) @ values
    fitted = np.linalg.solve(designs.transpose(0, 2, 1) @ designs + ridge, overlaps[..., None])[..., 0]
    misfits = values @ values - (fitted * overlaps).sum(axis=1)
    best = int(misfits.argmin())
    width, height = float(widths.flat[best]), abs(fitted[best, 1] - fitted[best, 0])
    before, beyond = (np.flatnonzero(side * offsets[best] > width / 2) for side in (-1, 1))
    is_clear = misfits[best] < len(nodes) * (tuning.SUSPECT_MISFIT * height) ** 2
    is_resolved = len(nodes) - len(before) - len(beyond) >= 2
    if is_clear and is_resolved and len(before) and len(beyond) and width < max(tuning.LAYER_WIDTHS):
        return before[::-1][:2], beyond[:2], width
    return None
