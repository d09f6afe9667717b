"""Boundaries that are one surface, or parallel ones, are learned together.

The pairs of regimes in a family share one latent function f, and each adds an offset of its own:

    f_pair(x) = sign * (f(x) + c_pair).

So the layers of a count are level sets of one function, and a surface that runs on past a junction is learned
from all its stretches. A pair belongs to a family for as long as that predicts each of its labels, from all
the others, better than a model of its own or another family does. Families join each other as pairs do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.expectation_propagation import log_likelihood
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.protocol import BinaryLabels
from discloc_dist.utils.arrays import Floats, Ints, Mask

Pair = tuple[int, int]
LabelsByPair = Mapping[Pair, BinaryLabels]
_AnswerT = TypeVar("_AnswerT")


@dataclass(frozen=True)
class Family:
    """Its model sees a run once for each member: at row `run * len(signs) + slot`, with `slot` appended."""

    model: GpBoundary
    signs: dict[Pair, int]  # in the order of their slots
    _latest: dict[str, tuple[Floats, Any]] = field(default_factory=dict, compare=False, init=False)

    @classmethod
    def founded(cls, pair: Pair, own: GpBoundary) -> Family:
        return cls(replace(own, classifier=own.classifier.with_offsets()), {pair: 1})

    @classmethod
    def from_json(cls, stored: dict[str, Any], points: Floats) -> Family:
        signs = {(first, second): sign for first, second, sign in stored["members"]}
        return cls(GpBoundary.from_json(stored, _stacked(points, len(signs))), signs)

    def to_json(self) -> dict[str, Any]:
        return {"members": [[*pair, sign] for pair, sign in self.signs.items()], **self.model.to_json()}

    def with_members(self, signs: dict[Pair, int], was: Mapping[Pair, Pair] | None = None) -> Family:
        """It keeps the sites of those that stay. `was` gives a member's old numbers, if they have changed."""
        old_pairs = [was[pair] if was else pair for pair in signs]
        slots = np.array([old_pairs.index(pair) if pair in old_pairs else -1 for pair in self.signs])
        runs, old_slots = np.divmod(self.model.classifier.rows, len(self.signs))
        kept = slots[old_slots] >= 0
        rows = (runs * len(signs) + slots[old_slots])[kept]
        classifier = self.model.classifier.renumbered(kept, rows, rows % len(signs))
        digest = self.model.digest if old_pairs == list(self.signs) else 0
        return Family(replace(self.model, classifier=classifier, digest=digest), signs)

    def updated(self, points: Floats, labels: LabelsByPair) -> Family:
        stacked = _stacked(points, len(self.signs))
        return Family(self.model.updated(stacked, self._pooled(labels), one_of_many=True), self.signs)

    def refitted(self, points: Floats, labels: LabelsByPair) -> Family:
        """`updated`, with no tuning."""
        classifier = self.model.classifier.refitted(_stacked(points, len(self.signs)), self._pooled(labels))
        return Family(replace(self.model, classifier=classifier), self.signs)

    def slot(self, pair: Pair) -> int:
        return list(self.signs).index(pair)

    def held_out(self, pair: Pair, points: Floats, rows: Ints) -> Floats:
        slot, (means, deviations) = self.slot(pair), self.moments(points[rows])
        at = rows * len(self.signs) + slot
        return self.signs[pair] * self.model.classifier.held_out_given(means[slot], deviations[slot], at)

    def merits(self, points: Floats, labels: LabelsByPair) -> dict[Pair, float]:
        pooled, count = self._pooled(labels), len(self.signs)
        margins = self.model.classifier.margins(_stacked(points, count), pooled)
        sums = np.bincount(pooled.rows % count, log_likelihood(margins, pooled.flip_probabilities), count)
        return dict(zip(self.signs, sums.tolist(), strict=True))

    @cached_property
    def offsets(self) -> Floats:
        return self.model.classifier.offsets(len(self.signs))

    def shared_mean(self, points: Floats) -> Floats:
        return self._once("mean", lambda: self.model.mean(points), points)

    def shared_mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        return self._once("gradient", lambda: self.model.mean_with_gradient(points), points)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """Of every slot, shape (slots, n)."""
        return self._once(
            "moments", lambda: self.model.classifier.moments_of_slots(points, len(self.signs)), points
        )

    def _once(self, question: str, answer: Callable[[], _AnswerT], points: Floats) -> _AnswerT:
        """The members ask in turn about the same points, so the last answer is kept."""
        latest = self._latest.get(question)
        if not (latest and np.array_equal(latest[0], points)):
            latest = self._latest[question] = points.copy(), answer()
        return cast("_AnswerT", latest[1])

    def _pooled(self, labels: LabelsByPair) -> BinaryLabels:
        count = len(self.signs)
        parts = [
            (labels[pair].rows * count + slot, labels[pair].sides * sign, labels[pair].flip_probabilities)
            for slot, (pair, sign) in enumerate(self.signs.items())
        ]
        rows, sides, flips = (np.concatenate(each) for each in zip(*parts, strict=True))
        order = np.argsort(rows)
        return BinaryLabels(rows[order], sides[order], flips[order])


@dataclass(frozen=True)
class Member:
    """A `BoundaryModel`. `own` is the pair's model apart from the family, as of the last regrouping."""

    family: Family
    pair: Pair
    own: GpBoundary

    @property
    def chance_deviation(self) -> float:
        return self.family.model.chance_deviation

    def mean(self, points: Floats) -> Floats:
        return self._sign * (self.family.shared_mean(points) + self._offset)

    def is_positive(self, points: Floats) -> Mask:
        return self.mean(points) > 0

    def mean_with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        mean, gradient = self.family.shared_mean_with_gradient(points)
        return self._sign * (mean + self._offset), self._sign * gradient

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        means, deviations = self.family.moments(points)
        slot = self.family.slot(self.pair)
        return self._sign * means[slot], deviations[slot]

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        mean, covariance = self.family.model.joint(_in_slot(points, self.family.slot(self.pair)))
        return self._sign * mean, covariance

    def held_out(self, points: Floats, rows: Ints) -> Floats:
        return self.family.held_out(self.pair, points, rows)

    def updated(self, points: Floats, labels: BinaryLabels, one_of_many: bool = False) -> GpBoundary:
        return self.own.updated(points, labels, one_of_many)

    def to_json(self) -> dict[str, Any]:
        return self.own.to_json()

    @property
    def _sign(self) -> int:
        return self.family.signs[self.pair]

    @property
    def _offset(self) -> float:
        return float(self.family.offsets[self.family.slot(self.pair)])


def regrouped(
    families: Sequence[Family], own: Mapping[Pair, GpBoundary], points: Floats, labels: LabelsByPair
) -> list[Family]:
    """`families` and the pairs' `own` models are all fitted to `labels`."""
    alone = {pair: _merit(own[pair].held_out(points, each.rows), each) for pair, each in labels.items()}
    groups: list[Family] = []
    merits: dict[Pair, float] = {}  # of each pair, in its group
    for family in families:
        merits |= family.merits(points, labels)
        others = [each for each in families if each is not family]
        signs = {
            pair: sign
            for pair, sign in family.signs.items()
            if merits[pair] + tuning.LEAVING_LOSS
            > max(alone[pair], _merit_abroad(others, points, labels[pair]))
        }
        if signs == family.signs:
            groups.append(family)
        elif len(signs) > 1:
            groups.append(family.with_members(signs).refitted(points, labels))
            merits |= groups[-1].merits(points, labels)
    free = set(labels) - {each for group in groups for each in group.signs}
    merits |= {pair: alone[pair] for pair in free}

    def total(group: Family) -> float:
        return sum(merits[pair] for pair in group.signs)

    # Those with the most labels in doubt know their surface best, and so take the others in.
    guests = sorted(groups, key=total) + sorted(
        (Family.founded(pair, own[pair]) for pair in sorted(free)), key=total
    )
    hosts: list[Family] = []
    for guest in guests:
        for index, signs in _likely_homes(hosts, points, labels, guest.signs):
            trial = hosts[index].with_members(hosts[index].signs | signs).refitted(points, labels)
            joined = trial.merits(points, labels)
            gain = sum(joined.values()) - total(hosts[index]) - total(guest)
            if gain > tuning.JOINING_GAIN and sum(joined[pair] for pair in signs) > total(guest):
                hosts[index], merits = trial, merits | joined
                break
        else:
            hosts.append(guest)
    return [each for each in hosts if len(each.signs) > 1]


def _likely_homes(
    hosts: Sequence[Family], points: Floats, labels: LabelsByPair, signs: Mapping[Pair, int]
) -> Iterator[tuple[int, dict[Pair, int]]]:
    """The indices of the few `hosts` that best part the labels of all these pairs, with their signs there."""
    found = []
    count = sum(len(labels[pair].rows) for pair in signs)
    for index, host in enumerate(hosts):
        fits = [_fits_by_sign(host, points, labels[pair])[::sign] for pair, sign in signs.items()]
        alike, opposed = np.sum(fits, axis=0) / count
        found += [(alike, index, 1), (opposed, index, -1)]
    for fit, index, turn in sorted(found, reverse=True)[: tuning.HOMES_TRIED]:
        if fit > tuning.LEAST_MEAN_FIT:
            yield index, {pair: turn * sign for pair, sign in signs.items()}


def _merit_abroad(families: Sequence[Family], points: Floats, labels: BinaryLabels) -> float:
    """In the best of `families`, none of which has seen these labels."""
    return max((float(_fits_by_sign(each, points, labels).max()) for each in families), default=-np.inf)


def _fits_by_sign(family: Family, points: Floats, labels: BinaryLabels) -> Floats:
    """The log probability of `labels` by its function and by the negative, each at the best offset."""
    mean, deviation = (each[0, labels.rows] for each in family.moments(points))
    places = np.linspace(0, len(mean) - 1, tuning.OFFSETS_TRIED)
    offsets = np.interp(places, np.arange(len(mean)), np.sort(mean))[:, None]
    margins = labels.sides * (mean - offsets) / deviation
    return np.asarray(np.maximum(log_ndtr([margins, -margins]), tuning.WORST_FIT).sum(axis=2).max(axis=1))


def _merit(scores: Floats, labels: BinaryLabels) -> float:
    return float(log_likelihood(labels.sides * scores, labels.flip_probabilities).sum())


def _in_slot(points: Floats, slot: int) -> Floats:
    return np.concatenate([points, np.full((len(points), 1), slot)], axis=1)


def _stacked(points: Floats, count: int) -> Floats:
    return np.column_stack([np.repeat(points, count, axis=0), np.tile(np.arange(count), len(points))])
