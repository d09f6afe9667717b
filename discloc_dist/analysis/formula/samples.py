"""What a rule is fitted to and judged on: points on the map's boundary, and points that the map labels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from discloc_dist.analysis.boundary import Predict, bisect
from discloc_dist.core.domain import Domain
from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats, Ints, Mask

_CROSSINGS, _FEWEST_CROSSINGS = 400, 40
_TRIALS, _ROUNDS, _BISECTIONS = 2048, 6, 14
_LABELLED = 8192
# With fewer points than this in a regime, a loss of a few percent is lost in the counting.
_ENOUGH_IN_REGIME = 400
# One stray point of an even sample should not outweigh a regime that this sample hardly reaches.
_LEAST_DIVISOR = 30
_CHAINS, _BURN_IN, _STEPS = 256, 16, 16
_SMALLEST_STEP = 0.02  # in normal scores


@dataclass(frozen=True)
class LabelledPoints:
    """`points` in the user's units. The `weights` of those that a rule gets wrong sum to its loss."""

    points: Floats
    in_second: Mask
    weights: Floats

    def loss(self, says_second: Mask) -> Floats:
        """Of each rule, given its answers along the last axis."""
        return np.asarray((says_second != self.in_second) @ self.weights)


@dataclass(frozen=True)
class AxisCrossings:
    """`points` on the boundary, in the user's units. The second regime lies along `axes`, to side `signs`."""

    points: Floats
    axes: Ints
    signs: Floats
    counts: Ints  # of the crossings met along each input: its weight in this boundary


@dataclass(frozen=True)
class PairSampler:
    """Draws points of two regimes of a map. Only the inputs `axes` are taken to move the boundary."""

    space: Space
    predict: Predict
    pair: tuple[int, int]
    axes: Ints

    def labelled(self, sample: Floats, regimes: Ints, runs: Floats) -> LabelledPoints:
        """The start of an even `sample`, and a cloud around each regime of which that holds too little."""
        rows = np.flatnonzero(np.isin(regimes, self.pair))[:_LABELLED]
        counts = [int((regimes[rows] == regime).sum()) for regime in self.pair]
        parts = [(sample[rows], regimes[rows], max(min(counts), _LEAST_DIVISOR))]
        for regime, count in zip(self.pair, counts, strict=True):
            if count >= _ENOUGH_IN_REGIME:
                continue
            starts = np.vstack([sample[regimes == regime], runs[self.predict(runs) == regime]])
            if len(starts):
                cloud, labels = self._cloud(starts, regime)
                kept = np.isin(labels, self.pair)
                parts.append((cloud[kept], labels[kept], max(int((labels == regime).sum()), 1)))
        # Each part estimates the same loss, so they are averaged.
        weights = [np.full(len(points), 1 / (divisor * len(parts))) for points, _, divisor in parts]
        return LabelledPoints(
            self.space.from_unit(np.vstack([points for points, _, _ in parts])),
            np.concatenate([labels for _, labels, _ in parts]) == self.pair[1],
            np.concatenate(weights),
        )

    def crossings(self, labelled: LabelledPoints) -> AxisCrossings | None:
        """Redraw one input of a point, and bisect if that changes its regime. None if the two never meet.

        The other inputs keep the domain's distribution. Segments between two unrelated points would cross
        near the domain's centre, and leave the boundary's ends unseen.
        """
        sides = [np.flatnonzero(labelled.in_second == side) for side in (False, True)]
        if not all(map(len, sides)):
            return None
        domain, rng = self.space.domain, np.random.default_rng(0)
        segments = []
        for _ in range(_ROUNDS):
            rows = rng.permutation(np.concatenate([rng.choice(side, _TRIALS // 2) for side in sides]))
            starts = self.space.to_unit(labelled.points[rows])
            moved = np.arange(domain.dimension) == rng.choice(self.axes, _TRIALS)[:, None]
            ends = np.where(moved, domain.sample(_TRIALS, rng), starts)
            other = np.where(labelled.in_second[rows], *self.pair)
            crosses = _allowed(domain, ends) & (self.predict(ends) == other)
            segments.append((starts[crosses], ends[crosses], other[crosses]))
            if sum(len(each[0]) for each in segments) >= _CROSSINGS:
                break
        starts, ends, other = (np.concatenate(each)[:_CROSSINGS] for each in zip(*segments, strict=True))
        found = bisect(self.predict, starts, ends, _BISECTIONS)
        # A third regime may lie between the two ends.
        kept = self.predict(found.outside) == other
        if not kept.any():
            return None
        axes = np.abs(ends - starts).argmax(axis=1)
        counts = np.bincount(axes[kept], minlength=domain.dimension)
        # Between the values that an input may take, the map says little of where the boundary lies.
        if (exact := kept & _allowed(domain, found.points)).sum() >= _FEWEST_CROSSINGS:
            kept = exact
        signs = np.sign((ends - starts).sum(axis=1)) * np.where(other == self.pair[1], 1, -1)
        points = (self.space.from_unit(found.inside) + self.space.from_unit(found.outside)) / 2
        return AxisCrossings(points[kept], axes[kept], signs[kept], counts)

    def _cloud(self, starts: Floats, regime: int) -> tuple[Floats, Ints]:
        """The proposals of Markov chains that stay inside `regime`, and the regime of each.

        In normal scores, z' = sqrt(1 - s^2) z + s N(0, 1) keeps the domain's distribution for any step s
        (preconditioned Crank-Nicolson). Steps of all sizes are mixed, since the regime's size is unknown.
        """
        domain, rng = self.space.domain, np.random.default_rng(0)
        chosen = starts[np.resize(rng.permutation(len(starts)), _CHAINS)]
        scores = ndtri(np.clip(domain.to_quantiles(chosen), 1e-9, 1 - 1e-9))
        points, labels = [], []
        for _ in range(_BURN_IN + _STEPS):
            steps = np.ones_like(scores)
            moves = rng.random((_CHAINS, len(self.axes))) < max(0.5, 1 / len(self.axes))
            steps[:, self.axes] = moves * _SMALLEST_STEP ** rng.random((_CHAINS, 1)) ** 2
            proposed = np.sqrt(1 - steps**2) * scores + steps * rng.standard_normal(scores.shape)
            points.append(domain.from_quantiles(ndtr(proposed)))
            labels.append(self.predict(points[-1]))
            scores = np.where((labels[-1] == regime)[:, None], proposed, scores)
        return np.vstack(points[_BURN_IN:]), np.concatenate(labels[_BURN_IN:])


def _allowed(domain: Domain, points: Floats) -> Mask:
    return np.asarray(np.abs(domain.nearest_allowed(points) - points).max(axis=1) < 1e-9)
