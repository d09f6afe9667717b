"""Where a jump ends inside the domain, as at a critical point.

Beyond it the two regimes run into each other. A map has to part them somewhere, but that is no boundary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.boundary.protocol import Latent
from discloc_dist.search.boundary.regime_map import PairwiseClassifier
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.neighbours import nearest_few


@dataclass(frozen=True)
class EndingJump:
    fit: PiecewiseFit
    pair: PairwiseClassifier[Latent]
    least: float  # on the warped scale
    faded_share: float  # of the map's boundary between the pair

    def jumps_at(self, points: Floats) -> Mask:
        """Once a jump is known to end, it counts only where it stands clear of the regressions' errors."""
        jumps, spreads = _sizes(self.fit, points, self.pair)
        return np.asarray(jumps > np.maximum(self.least, tuning.LEGIBLE_CONTRAST * spreads))


def ending_jumps(
    fit: PiecewiseFit, probes: Sequence[Probe], quadratures: Sequence[ErrorQuadrature]
) -> Iterator[EndingJump]:
    for each in quadratures:
        pair = each.pair.first, each.pair.second
        is_jump = all(probe.is_jump for probe in fit.breaks_between(*pair, probes))
        if pair[1] != FAILED and len(each.on_boundary) and is_jump:
            jumps = _sizes(fit, each.on_boundary[::2], each.pair)[0]
            least = tuning.FADED_JUMP * float(np.quantile(jumps, 0.9))
            if (share := float(np.mean(jumps < least))) > tuning.SOME_FADED:
                yield EndingJump(fit, each.pair, least, share)


def _sizes(fit: PiecewiseFit, points: Floats, pair: PairwiseClassifier[Latent]) -> tuple[Floats, Floats]:
    """Of the jump and its error. Regressions may carry it past its end, but runs on both sides do not."""
    regression, (jumps, spreads) = fit.regression, fit.contrast(points, pair.first, pair.second)
    around, labels = nearest_few(points, regression.points, tuning.RUNS_AROUND), regression.labels.copy()
    if (unlabelled := labels < 0).any():
        labels[unlabelled] = np.where(
            pair.model.mean(regression.points[unlabelled]) > 0, pair.second, pair.first
        )
    labels = labels[around]
    is_straddled = (labels == pair.first).any(axis=1) & (labels == pair.second).any(axis=1)
    is_straddled &= ~fit.assignments.in_layer[fit.rows[around]].any(axis=1)  # such runs fill a real gap
    steps = np.diff(np.sort(regression.warp.forward(regression.observed)[around]), axis=1).max(axis=1)
    return np.where(is_straddled, np.minimum(jumps, steps), jumps), spreads
