"""What a rule is fitted to and judged on: points on the map's boundary, and points that the map labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from discloc_dist.analysis.boundary import Predict, bisect
from discloc_dist.analysis.shares import RegimeSample
from discloc_dist.core.labels import UNLABELLED
from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats, Ints, Mask

_CROSSINGS, _FEWEST_CROSSINGS = 400, 40
_TRIALS, _ROUNDS, _BISECTIONS = 2048, 6, 14
# With fewer of the whole sample in a regime, a loss of a few percent is lost in the counting.
_ENOUGH_IN_REGIME = 2000
# One stray point of the sample should not outweigh a regime that the sample hardly reaches.
_LEAST_DIVISOR = 30
_CHAINS, _BURN_IN, _STEPS = 256, 16, 16
_SMALLEST_STEP = 0.02  # in normal scores


@dataclass(frozen=True)
class LabelledPoints:
    """`points` in the user's units. The `weights` of those that a rule gets wrong sum to its loss."""

    points: Floats
    in_second: Mask
    weights: Floats
    masses: Floats  # in proportion to the domain's measure; next to nothing for the points of a cloud

    def agreement(self, says_second: Mask) -> float:
        return float(1 - (says_second != self.in_second) @ self.masses / self.masses.sum())

    def loss(self, says_second: Mask) -> Floats:
        """Of the rule that gives these answers."""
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
    sample: RegimeSample
    runs: Floats

    @cached_property
    def shares(self) -> list[float]:
        return [
            float(np.mean(self.sample.sample.weights * (self.sample.regimes == each))) for each in self.pair
        ]

    def labelled(self, count: int) -> LabelledPoints:
        """Up to `count` points of the sample, and a cloud around each regime of which it holds too little.

        A cloud sees the mistakes at its regime, and the sample those elsewhere. Their losses are added, which
        errs on the side of doubt.
        """
        rows = np.flatnonzero(np.isin(self.sample.regimes, self.pair))[:count]
        points, masses = self.sample.sample.points[rows], self.sample.sample.weights[rows]
        labels = self.sample.regimes[rows]
        smaller = min(masses[labels == each].sum() for each in self.pair)
        weights = masses / max(smaller, _LEAST_DIVISOR if self._clouds else 1e-300)
        for regime, (cloud, of_cloud) in self._clouds.items():
            kept = np.isin(of_cloud, self.pair)
            points, labels = np.vstack([points, cloud[kept]]), np.append(labels, of_cloud[kept])
            weights = np.append(weights, np.full(kept.sum(), 1 / max((of_cloud == regime).sum(), 1)))
            masses = np.append(masses, np.full(kept.sum(), 1e-300))
        return LabelledPoints(self.space.from_unit(points), labels == self.pair[1], weights, masses)

    def crossings(self, labelled: LabelledPoints) -> AxisCrossings | None:
        """Redraw one input of a point, and bisect if that changes its regime. None if the two never meet.

        The other inputs keep the domain's distribution. Segments between two unrelated points would cross
        near the domain's centre, and leave the boundary's ends unseen.
        """
        sides = [np.flatnonzero(labelled.in_second == side) for side in (False, True)]
        if not all(map(len, sides)):
            return None
        domain, rng = self.space.domain, np.random.default_rng(0)
        chances = [labelled.weights[side] / labelled.weights[side].sum() for side in sides]
        segments = []
        for _ in range(_ROUNDS):
            drawn = [rng.choice(side, _TRIALS // 2, p=p) for side, p in zip(sides, chances, strict=True)]
            rows = rng.permutation(np.concatenate(drawn))
            starts = self.space.to_unit(labelled.points[rows])
            moved = np.arange(domain.dimension) == rng.choice(self.axes, _TRIALS)[:, None]
            ends = np.where(moved, domain.sample(_TRIALS, rng), starts)
            other = np.where(labelled.in_second[rows], *self.pair)
            crosses = domain.allows(ends) & (self.predict(ends) == other)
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
        if (exact := kept & (domain.levels[axes] == 0)).sum() >= _FEWEST_CROSSINGS:
            kept = exact
        if not (kept := kept & ~domain.is_choice[axes]).any():
            return None
        signs = np.sign((ends - starts).sum(axis=1)) * np.where(other == self.pair[1], 1, -1)
        points = (self.space.from_unit(found.inside) + self.space.from_unit(found.outside)) / 2
        return AxisCrossings(points[kept], axes[kept], signs[kept], counts)

    @cached_property
    def _clouds(self) -> dict[int, tuple[Floats, Ints]]:
        """Importance sampling resolves a tail, but not a regime that is small in every direction."""
        clouds = {}
        for regime in self.pair:
            if len(inside := self.sample.sample.points[self.sample.regimes == regime]) < _ENOUGH_IN_REGIME:
                starts = np.vstack([inside, self.runs[self.predict(self.runs) == regime]])
                if len(starts):
                    clouds[regime] = self._cloud(starts, regime)
        return clouds

    def _cloud(self, starts: Floats, regime: int) -> tuple[Floats, Ints]:
        """The proposals of Markov chains that stay inside `regime`, and the regime of each.

        In normal scores, z' = sqrt(1 - s^2) z + s N(0, 1) keeps the domain's distribution for any step s
        (preconditioned Crank-Nicolson). Steps of all sizes are mixed, since the regime's size is unknown.
        """
        domain, rng = self.space.domain, np.random.default_rng(0)
        chosen = starts[np.resize(rng.permutation(len(starts)), _CHAINS)]
        scores = domain.to_scores(chosen)
        points, labels = [], []
        for _ in range(_BURN_IN + _STEPS):
            steps = np.ones_like(scores)
            moves = rng.random((_CHAINS, len(self.axes))) < max(0.5, 1 / len(self.axes))
            steps[:, self.axes] = moves * _SMALLEST_STEP ** rng.random((_CHAINS, 1)) ** 2
            proposed = np.sqrt(1 - steps**2) * scores + steps * rng.standard_normal(scores.shape)
            points.append(domain.from_scores(proposed))
            labels.append(np.where(domain.allows(points[-1]), self.predict(points[-1]), UNLABELLED))
            scores = np.where((labels[-1] == regime)[:, None], proposed, scores)
        return np.vstack(points[_BURN_IN:]), np.concatenate(labels[_BURN_IN:])
