"""Transitions that a line leaves in doubt, and that all runs together may confirm."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from discloc_dist.search.gp.layer import RISE
from discloc_dist.search.gp.warp import Warp
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.hinge_fit import shows_hinge
from discloc_dist.search.labelling.layer_fit import LayerFit
from discloc_dist.search.labelling.levels import Ties
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.change_points import LineModel, Shape
from discloc_dist.search.labelling.probing.plateau_edge import PlateauEdge
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class Pooling:
    runs: Observations
    rows: Ints  # of the line's nodes
    line: LineModel
    criteria: Criteria

    def layer(self, probe: Probe, is_last_chance: bool, is_curious: bool, has_foot: bool) -> Probe | None:
        """`probe` as a layer, if it is one. A line that crosses it at a slant makes it look too wide."""
        runs, criteria, n_nodes = self.runs, self.criteria, len(self.rows)
        # With a tilt beyond it, a logistic also fits a square root, which the line itself would soon confirm.
        is_smooth = np.isin(self.line.found.shape, [Shape.LAYER, Shape.ROUNDED])
        may_be_smooth = self.line.named_probability[is_smooth].sum() > tuning.POSSIBLE_LAYER
        is_due = may_be_smooth and n_nodes >= tuning.NODES_TO_POOL and n_nodes % tuning.POOL_EVERY == 0
        is_due |= has_foot and n_nodes >= tuning.NODES_TO_POOL - 2 and n_nodes % 2 == 1
        if not (is_due or is_last_chance) or n_nodes < tuning.NODES_FOR_SHAPES:
            return None
        is_sought = "layer" in criteria.kinds or (is_curious and _has_plateau(runs, criteria))
        is_sought &= bool(
            np.ptp(runs.values[self.rows]) > criteria.smallest_jump * np.ptp(runs.values[runs.succeeded])
        )
        if not is_sought or not (suspect := as_layer(probe, runs)):
            return None
        if not is_a_layer(LayerFit.of(runs, suspect), runs, criteria):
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
        suspect = replace(probe, verdict=Verdict.KINK, sides=tuple(tuple(side.tolist()) for side in sides))
        return suspect if shows_hinge(self.runs, suspect) else None


def as_layer(probe: Probe, runs: Observations) -> Probe | None:
    """With the sides and the width of a layer, if its line has the shape of one."""
    rows, nodes = _nodes(probe, runs)
    if len(rows) < tuning.NODES_FOR_SHAPES or not (
        found := _logistic_rise(nodes, Warp.linear(runs.values[rows]).forward(runs.values[rows]))
    ):
        return None
    sides = [tuple(rows[side].tolist()) for side in found[:2]]
    is_reversed = (
        bool(probe.sides) and np.diff(probe.places(runs, runs.points[list(probe.witnesses)])[1])[0] < 0
    )
    return replace(
        probe, verdict=Verdict.LAYER, sides=tuple(sides[::-1] if is_reversed else sides), width=found[2]
    )


def as_unfinished_layer(corner: Probe, runs: Observations) -> Probe:
    """With the ends of its line for sides. It may have left the domain before the layer's top."""
    rows, nodes = _nodes(corner, runs)
    is_reversed = np.diff(corner.places(runs, runs.points[list(corner.witnesses)])[1])[0] < 0
    sides = ((int(rows[0]),), (int(rows[-1]),))[:: -1 if is_reversed else 1]
    return replace(
        corner, verdict=Verdict.LAYER, sides=sides, width=min(float(np.ptp(nodes)), tuning.WIDEST_LAYER)
    )


def as_onset(layer: Probe, runs: Observations) -> Probe | None:
    """With the sides of an onset at the foot of this layer, on the side where its line is flatter."""
    rows, nodes = _nodes(layer, runs)
    values, options = runs.values[rows], []
    for order in (np.arange(len(rows)), np.arange(len(rows))[::-1]):
        n_flat = int((np.abs(values[order] - values[order[0]]) > tuning.FLAT_SLOPE * np.ptp(values)).argmax())
        base, risen = order[:n_flat][::-1][:4], order[n_flat:][:4]
        if len(base) and len(risen) >= 2:
            options.append(
                (
                    abs(np.subtract(*values[order[:2]]) / np.subtract(*nodes[order[:2]])),
                    tuple(rows[base].tolist()),
                    tuple(rows[risen].tolist()),
                )
            )
    return (
        replace(layer, verdict=Verdict.ONSET, sides=min(options)[1:], width=0.0, exponent=0.7)
        if options
        else None
    )


def ends_at_a_cap(probe: Probe, runs: Observations, levels: Floats, bracket: float) -> bool:
    rows, nodes = _nodes(probe, runs)
    edge = PlateauEdge.on_line(nodes, runs.values[rows], levels, bracket)
    return edge is not None and edge.is_cap


def is_a_layer(fit: LayerFit, runs: Observations, criteria: Criteria) -> bool:
    widest = tuning.WIDEST_LAYER_FROM_PLATEAU if _has_plateau(runs, criteria) else tuning.WIDEST_LAYER
    smallest = criteria.smallest_jump * float(np.ptp(runs.values[runs.succeeded]))
    return fit.is_steep(widest, tuning.LEAST_LAYER * smallest)


def _has_plateau(runs: Observations, criteria: Criteria) -> bool:
    return bool(len(Ties.of(runs).levels(criteria)))


def _nodes(probe: Probe, runs: Observations) -> tuple[Ints, Floats]:
    """The rows of the successes on its line, in order, and their places."""
    is_on, places = probe.places(runs, runs.points[runs.succeeded], np.inf)
    nodes, firsts = np.unique(np.round(places[is_on], 6), return_index=True)
    return runs.succeeded[is_on][firsts], nodes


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
