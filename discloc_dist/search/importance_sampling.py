"""Weighted samples that resolve a rare part of the domain, by the cross-entropy method.

In normal scores z the domain has the density phi(z). Points are drawn from

    q(z) = sum over k of  a_k phi(z - c_k)   +   sum over s of  b_s phi(z / s) / s^d,

and weigh phi(z) / q(z). The centres c_k are fitted, round by round, to all regimes but the largest, which
count alike whatever their size. So each part of a rare regime gets its own. The wide terms keep in view what
the centres have missed, and the one with s = 1 bounds the weights. Under constraints, a share of the points
comes from the domain itself, and the others are dropped where they are not allowed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from discloc_dist.core.domain import Domain
from discloc_dist.utils.arrays import Floats

_SCALES = np.array([1.0, 1.6, 2.5])  # the widest puts 3% of its points beyond a plane at one in a million
_WIDE_SHARE = 0.25
_DRAWS_PER_OWN = 3  # under constraints: from q, for each point from the domain itself
_NEGLIGIBLE_MASS = 1e-12  # a regime with less gets fewer centres
_CENTRES = 12
_EM_STEPS = 4
_INPUTS_PER_ROUND, _MOST_EXTRA_ROUNDS = 8, 6  # among many inputs the centres take longer to settle
# The weights are flattened until they amount to this many points, so that no lucky one takes every centre.
_LEAST_EFFECTIVE_POINTS = 40
_EVEN_SHARE = 0.3  # of the centres' points, dealt evenly: a branch that looks slight may yet grow


@dataclass(frozen=True)
class WeightedSample:
    """The mean of `weights` times a function of `points` is its mean over the domain."""

    points: Floats
    weights: Floats

    @classmethod
    def plain(cls, points: Floats) -> WeightedSample:
        return cls(points, np.ones(len(points)))


@dataclass(frozen=True)
class Mixture:
    """The density q."""

    centres: Floats  # (k, d)
    shares: Floats  # (k,), which add up to 1 if there are any

    @classmethod
    def fitted(
        cls,
        domain: Domain,
        chances: Callable[[Floats], Floats],
        hints: Floats,
        rng: np.random.Generator,
        count: int,
        rounds: int,
    ) -> Mixture:
        """From `count` points a round. `chances` gives each regime's at some points, shape (n, regimes).

        `hints` are points, such as the runs, that may lie in a regime too small to be hit by luck.
        """
        mixture, dimension = cls(np.zeros((0, domain.dimension)), np.zeros(0)), domain.dimension
        for turn in range(rounds + min(dimension // _INPUTS_PER_ROUND, _MOST_EXTRA_ROUNDS)):
            scores = mixture._scores(rng.normal(size=(count, dimension)), rng.random(count))
            scores = scores if turn else np.vstack([scores, domain.to_scores(hints)])
            points = domain.from_scores(scores)
            of_each = (mixture._weights(scores) * domain.allows(points))[:, None] * chances(points)
            totals = of_each.sum(axis=0)
            lesser = np.argsort(totals)[:-1]
            masses = (of_each[:, lesser] / np.maximum(totals[lesser], _NEGLIGIBLE_MASS)).sum(axis=1)
            if masses.any():
                mixture = cls(*_clusters(scores[masses > 0], _flattened(masses[masses > 0]), rng))
        return mixture

    def sample(self, domain: Domain, count: int, rng: np.random.Generator) -> WeightedSample:
        if domain.allowed_share == 1:
            return self._unconstrained(domain, count, rng)
        drawn, own = self._unconstrained(domain, _DRAWS_PER_OWN * count, rng), domain.sample(count, rng)
        places = _DRAWS_PER_OWN * np.arange(count)
        points = np.insert(drawn.points, places, own, axis=0)
        weights = np.insert(drawn.weights, places, self._weights(domain.to_scores(own)))
        rows = np.flatnonzero(np.insert(domain.allows(drawn.points), places, True))[:count]
        densities = (1 + _DRAWS_PER_OWN * domain.allowed_share / weights[rows]) / (1 + _DRAWS_PER_OWN)
        return WeightedSample(points[rows], count / (rows[-1] + 1) / densities)

    def _unconstrained(self, domain: Domain, count: int, rng: np.random.Generator) -> WeightedSample:
        """From a scrambled Sobol sequence."""
        from scipy.stats.qmc import Sobol

        quantiles = Sobol(domain.dimension + 1, rng=rng).random_base2(max(count - 1, 1).bit_length())[:count]
        scores = self._scores(ndtri(np.clip(quantiles[:, 1:], 1e-12, 1)), quantiles[:, 0])
        return WeightedSample(domain.from_scores(scores), self._weights(scores))

    def _terms(self) -> tuple[Floats, Floats, Floats]:
        """The share, centre and scale of each."""
        wide = _WIDE_SHARE if len(self.shares) else 1.0
        return (
            np.append(np.full(len(_SCALES), wide / len(_SCALES)), (1 - wide) * self.shares),
            np.vstack([np.zeros((len(_SCALES), self.centres.shape[1])), self.centres]),
            np.append(_SCALES, np.ones(len(self.shares))),
        )

    def _scores(self, normals: Floats, lots: Floats) -> Floats:
        shares, centres, scales = self._terms()
        terms = np.searchsorted(np.cumsum(shares)[:-1], lots)
        return np.asarray(centres[terms] + scales[terms, None] * normals)

    def _weights(self, scores: Floats) -> Floats:
        shares, centres, scales = self._terms()
        squares = np.einsum("ij,ij->i", scores, scores)[:, None]
        distances = squares - 2 * scores @ centres.T + (centres**2).sum(axis=1)
        log_ratios = (squares - distances / scales**2) / 2 - scores.shape[1] * np.log(scales)
        return np.asarray(1 / (np.exp(np.minimum(log_ratios, 600)) @ shares))


def _flattened(masses: Floats) -> Floats:
    """`masses` to the highest power, up to 1, that leaves enough effective points; with a sum of 1."""
    for power in 0.7 ** np.arange(16):
        powered = (masses / masses.max()) ** power
        if powered.sum() ** 2 >= min(_LEAST_EFFECTIVE_POINTS, len(masses) / 2) * (powered @ powered):
            break
    return np.asarray(powered / powered.sum())


def _clusters(scores: Floats, masses: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Centres and shares of unit normals, by expectation maximization from a k-means++ start."""
    gaps, starts = np.ones(len(scores)), []
    for turn in range(_CENTRES):
        chances = masses * gaps + 1e-300
        starts.append(rng.choice(len(scores), p=chances / chances.sum()))
        distances = ((scores - scores[starts[-1]]) ** 2).sum(axis=1)
        gaps = np.minimum(gaps, distances) if turn else distances
    centres = scores[starts]
    for _ in range(_EM_STEPS):
        fits = scores @ centres.T - (centres**2).sum(axis=1) / 2
        members = np.exp(np.maximum(fits - fits.max(axis=1, keepdims=True), -60))
        members *= (masses / members.sum(axis=1))[:, None]
        shares = members.sum(axis=0)
        members /= shares
        centres = members.T @ scores
        # Among many inputs a mean of few points is mostly noise, so what does not stand out is dropped.
        noise = np.einsum("ij,ij->j", members, members)[:, None] * np.log(scores.shape[1])
        common = shares @ centres
        offsets = centres - common
        centres = common + offsets * np.maximum(1 - noise / np.maximum(offsets**2, 1e-300), 0)
    return centres, (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE / _CENTRES
