"""Each regime's share of the domain, and how far that may be off."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.importance_sampling import Mixture, WeightedSample
from discloc_dist.search.protocol import Findings
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.blocks import in_blocks
from discloc_dist.utils.threads import one_thread

_MOST_POINTS, _MOST_NUMBERS = 2**16, 2**23  # behind shares and statistics
_BATCHES = 16  # of that sample, whose spread gives its own error
_RARE = 0.05  # a smaller share is integrated by importance sampling
_ADAPTING_POINTS, _ADAPTING_ROUNDS = 4096, 4
_EXAMPLES = 8192


def sample_size(domain: Domain) -> int:
    """A power of two. It falls among hundreds of inputs, which bounds the memory."""
    return min(_MOST_POINTS, _MOST_NUMBERS >> (domain.dimension - 1).bit_length())


@dataclass(frozen=True)
class RegimeSample:
    """Points that resolve every regime, however rare, with the regime of each."""

    sample: WeightedSample
    regimes: Ints
    is_weighted: bool

    @classmethod
    def of(cls, findings: Findings, domain: Domain, runs: Floats) -> RegimeSample:
        labels = findings.classifier.regimes

        def chances(points: Floats) -> Floats:
            return np.asarray(in_blocks(findings.classifier.predict, points)[:, None] == labels, dtype=float)

        sample = WeightedSample.plain(domain.spread(sample_size(domain)))
        if is_weighted := bool(chances(sample.points[:_EXAMPLES]).mean(axis=0).min() < _RARE):
            rng = np.random.default_rng(0)
            with one_thread():
                mixture = Mixture.fitted(domain, chances, runs, rng, _ADAPTING_POINTS, _ADAPTING_ROUNDS)
                sample = mixture.sample(domain, sample_size(domain), rng)
        return cls(sample, in_blocks(findings.classifier.predict, sample.points), is_weighted)

    @property
    def examples(self) -> Floats:
        """Some thousands of points, among which those of any one regime follow the domain's measure."""
        if not self.is_weighted:
            return self.sample.points[:_EXAMPLES]
        # Each point waits for a time that is exponential with its weight for a rate, and the first are taken.
        waits = np.random.default_rng(0).exponential(size=len(self.regimes)) / np.maximum(
            self.sample.weights, 1e-300
        )
        order, found = np.argsort(waits), np.unique(self.regimes)
        rows = [order[self.regimes[order] == each][: _EXAMPLES // (2 * len(found))] for each in found]
        return np.asarray(self.sample.points[np.concatenate(rows)])

    def shares(self, findings: Findings) -> tuple[Floats, Floats]:
        """Those of `findings.classifier.regimes`, and their intervals of about 95%, shape (regimes, 2)."""
        labels = findings.classifier.regimes
        members = (self.regimes[:, None] == labels) * self.sample.weights[:, None]
        batches = members.reshape(_BATCHES, -1, len(labels)).mean(axis=1)
        largest = np.arange(len(labels)) == batches.sum(axis=0).argmax()
        if self.is_weighted:
            # The weights suit the rare regimes, and the largest is best known as what they leave.
            batches[:, largest] = 1 - batches[:, ~largest].sum(axis=1, keepdims=True)
        error = findings.error_estimate if math.isfinite(findings.error_estimate) else 0.5
        shares, of_map = batches.mean(axis=0), np.full(len(labels), error**2)
        if findings.draw_share_errors is not None:
            with one_thread():
                of_map = np.mean(findings.draw_share_errors() ** 2, axis=0)
        margins = 2 * np.sqrt(of_map + batches.var(axis=0, ddof=1) / _BATCHES)
        # What is unseen lies in what is taken for the largest regime, and may belong to any other.
        unseen = findings.unseen_share
        ends = [shares - margins - unseen * largest, shares + margins + unseen * ~largest]
        return shares, np.clip(np.column_stack(ends), 0, 1)
