"""The boundary models between the regimes: each pair's own, and the families in which pairs share one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from discloc_dist.search.boundary import tuning
from discloc_dist.search.boundary.families import Family, LabelsByPair, Member, Pair, regrouped
from discloc_dist.search.boundary.gp_boundary import GpBoundary
from discloc_dist.search.boundary.protocol import BoundaryModel
from discloc_dist.utils.arrays import Floats


@dataclass(frozen=True)
class PairModels:
    own: Mapping[Pair, GpBoundary] = field(default_factory=dict)
    families: tuple[Family, ...] = ()
    grouped_at: int = 0  # the number of runs

    @classmethod
    def from_json(cls, stored: dict[str, Any], own: Mapping[Pair, GpBoundary], points: Floats) -> PairModels:
        families = tuple(Family.from_json(each, points) for each in stored.get("families", ()))
        return cls(own, families, stored.get("grouped_at", 0))

    def to_json(self) -> dict[str, Any]:
        """Without `own`."""
        return {"families": [each.to_json() for each in self.families], "grouped_at": self.grouped_at}

    def of(self, pair: Pair) -> BoundaryModel:
        family = next((each for each in self.families if pair in each.signs), None)
        return Member(family, pair, self.own[pair]) if family else self.own[pair]

    def updated(self, points: Floats, labels: LabelsByPair, was: Mapping[Pair, Pair]) -> PairModels:
        """For the pairs in `labels`. `was` gives the old numbers of those that were known."""
        # Random labels would make all of a family's boundaries look random.
        exact = {pair: each for pair, each in labels.items() if not each.are_random}
        now, families = {old: pair for pair, old in was.items() if pair in exact}, []
        for family in self.families:
            if len(signs := {now[old]: sign for old, sign in family.signs.items() if old in now}) > 1:
                families.append(family.with_members(signs, was).updated(points, exact))
        is_due = len(exact) > 1 and len(points) >= tuning.REGROUPING_GROWTH * self.grouped_at
        own, blank = {}, GpBoundary.blank(points.shape[1])
        for pair, each in labels.items():
            own[pair] = self.own[was[pair]] if pair in was else blank
            if not any(pair in family.signs for family in families):
                own[pair] = own[pair].updated(points, each, one_of_many=len(labels) > 1)
            elif is_due:
                own[pair] = replace(own[pair], classifier=own[pair].classifier.refitted(points, each))
        if is_due:
            return PairModels(own, tuple(regrouped(families, own, points, exact)), len(points))
        return PairModels(own, tuple(families), self.grouped_at)
