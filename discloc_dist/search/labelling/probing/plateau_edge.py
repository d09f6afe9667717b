"""Where a line leaves a plateau. Equal values need no shape, so this finds a departure however faint."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.confirmation import Transition
from discloc_dist.utils.arrays import Floats, Ints


@dataclass(frozen=True)
class PlateauEdge:
    nodes: Floats
    values: Floats
    flat: Ints  # the nodes on each side, the nearest first
    rising: Ints
    bracket: float

    @classmethod
    def on_line(cls, nodes: Floats, values: Floats, levels: Floats, bracket: float) -> PlateauEdge | None:
        """If one end of the line is on one of `levels`, and the other is not on that."""
        for order in (np.arange(len(nodes)), np.arange(len(nodes))[::-1]):
            if values[order[0]] in levels and (n_flat := int((values[order] != values[order[0]]).argmax())):
                return cls(nodes, values, order[:n_flat][::-1], order[n_flat:], bracket)
        return None

    @property
    def is_cap(self) -> bool:
        """Whether the plateau reaches too near to the rise for that to be a layer's, which has a foot."""
        return self._foot_mark <= 0

    @property
    def foot_place(self) -> float | None:
        """Where a run would tell, if none has yet."""
        last, first = self.nodes[[self.flat[0], self.rising[0]]]
        is_open = self.bracket < self._foot_mark < abs(first - last)
        return float(last + np.sign(first - last) * (self._foot_mark - self.bracket / 2)) if is_open else None

    @property
    def _foot_mark(self) -> float:
        """Where a foot has begun, from the plateau: as far before a tenth of the rise as half is after."""
        side = np.append(self.flat[0], self.rising)
        departures, distances = (np.abs(each[side] - each[side[0]]) for each in (self.values, self.nodes))
        tenth, half = np.interp(
            departures.max() * np.array([0.1, 0.5]), np.maximum.accumulate(departures), distances
        )
        return float(2 * tenth - half)

    def next_places(self, taken: Floats) -> Floats:
        """Where a run would narrow it, or else show how the values leave; the best first."""
        last, first = self.nodes[[self.flat[0], self.rising[0]]]
        if abs(first - last) > self.bracket:
            places = np.array([(first + last) / 2])
        else:
            step = np.sign(first - last) * self.bracket
            places = np.append(
                first + step * np.array([4, 2])[: max(3 - len(self._near), 0)],
                [last - 2 * step][len(self.flat) - 1 :],
            )
        return np.asarray(
            places[np.abs(places[:, None] - taken).min(axis=1) > tuning.LEAST_ROOM * self.bracket]
        )

    def confirmed(self, smallest: float) -> Transition | None:
        """It is enough that the values leave steadily, and by more than an asymptote's would."""
        departures, distances = (
            np.abs(each[self._near] - each[self.flat[0]]) for each in (self.values, self.nodes)
        )
        if len(departures) < 3 or len(self.flat) < 2 or distances[0] > self.bracket:
            return None
        grows = (np.diff(departures) > 0).all() and departures[-1] > 1.5 * departures[0]
        if not grows or departures[-1] < tuning.LEAST_DEPARTURE * smallest:
            return None
        # The edge lies somewhere in the bracket.
        exponent = np.log(departures[-1] / departures[1]) / np.log(
            (distances[-1] - distances[0] / 2) / (distances[1] - distances[0] / 2)
        )
        return Transition("onset", (self.flat[:4], self._near[:4]), exponent=float(np.round(exponent, 1)))

    @property
    def _near(self) -> Ints:
        distances = np.abs(self.nodes[self.rising] - self.nodes[self.flat[0]])
        return np.asarray(self.rising[distances < tuning.FLANK * self.bracket])
