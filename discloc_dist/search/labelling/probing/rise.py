"""Places on a line that show the whole of a rise: where it leaves a plateau, and whether it levels off."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.confirmation import Transition
from discloc_dist.search.labelling.probing.plateau_edge import PlateauEdge
from discloc_dist.utils.arrays import Floats

_NOWHERE = np.zeros(0)


@dataclass(frozen=True)
class Rise:
    """Values are in the model's own units. Each method gives places to run, the best first."""

    nodes: Floats
    values: Floats
    levels: Floats  # of the whole study
    taken: Floats  # the places of all runs on the line
    bracket: float

    @cached_property
    def edge(self) -> PlateauEdge | None:
        return PlateauEdge.on_line(self.nodes, self.values, self.levels, self.bracket)

    def about_the_edge(self) -> Floats:
        return self.edge.next_places(self.taken) if self.edge else _NOWHERE

    def for_the_kind_of(self, found: Transition, is_first: bool) -> Floats:
        """Where a layer's foot should be, or past a corner that may be one."""
        if found.kind == "layer" and self.edge and self.edge.foot_place is not None:
            return np.array([self.edge.foot_place])
        sides = list(found.sides)
        if found.kind == "kink" and is_first and len(self.levels):
            sides.sort(key=lambda side: float(np.ptp(self.values[side]) / np.ptp(self.nodes[side])))
        elif found.exponent < tuning.STEEPEST_FOOT:
            return _NOWHERE
        (base, risen), offsets = (self.nodes[side[0]] for side in sides), np.array(tuning.PAST_THE_FOOT)
        places = base + np.sign(risen - base) * offsets
        return np.asarray(places[np.abs(places[:, None] - self.taken).min(axis=1) > offsets / 4])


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
