"""Where a jump ends inside the domain, as at a critical point.

Beyond it the two regimes run into each other. A map has to part them somewhere, but that is no boundary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import PairwiseClassifier
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.neighbours import nearest_few


@dataclass(frozen=True)
class EndingJump:
    pieces: Pieces
    assignments: Assignments
    pair: PairwiseClassifier[Latent]
    least: float = 0.0  # on the regression's scale
    faded_share: float = 0.0  # of the map's boundary between the pair

    def jumps_at(self, points: Floats) -> Mask:
        """Once a jump is known to end, it counts only where it stands clear of the regressions' errors."""
        jumps, spreads = self.sizes(points)
        return np.asarray(jumps > np.maximum(self.least, tuning.LEGIBLE_CONTRAST * spreads))

    def sizes(self, points: Floats) -> tuple[Floats, Floats]:
        """Of the jump and its error. Regressions may carry it past its end, but runs on both sides do not."""
        pieces, pair, runs = self.pieces, self.pair, self.pieces.readings.runs
        labels = self.assignments.labels.copy()
        jumps, spreads = pieces.contrast(points, labels == pair.first, labels == pair.second)
        if pieces.values.shape[1] > 1:
            return jumps, spreads
        around = runs.succeeded[nearest_few(points, runs.points[runs.succeeded], tuning.NEIGHBOURS)]
        if len(unlabelled := np.unique(around[labels[around] < 0])):
            labels[unlabelled] = np.where(
                pair.model.mean(runs.points[unlabelled]) > 0, pair.second, pair.first
            )
        is_straddled = (labels[around] == pair.first).any(axis=1) & (labels[around] == pair.second).any(
            axis=1
        )
        is_straddled &= ~self.assignments.in_layer[around].any(axis=1)  # such runs fill a real gap
        steps = np.diff(np.sort(pieces.values[around, 0]), axis=1).max(axis=1)
        return np.where(is_straddled, np.minimum(jumps, steps), jumps), spreads


def ending_jumps(
    pieces: Pieces, assignments: Assignments, quadratures: Sequence[ErrorQuadrature]
) -> Iterator[EndingJump]:
    for each in quadratures:
        if len(each.on_boundary):
            jump = EndingJump(pieces, assignments, each.pair)
            sizes = jump.sizes(each.on_boundary[::2])[0]
            least = tuning.FADED_JUMP * float(np.quantile(sizes, 0.9))
            if (share := float(np.mean(sizes < least))) > tuning.SOME_FADED:
                yield replace(jump, least=least, faded_share=share)
