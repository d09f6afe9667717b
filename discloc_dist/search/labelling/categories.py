"""Labels for a model that names its regimes itself."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from discloc_dist.core.labels import FAILED
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Labeller, Labelling
from discloc_dist.search.observations import Observations


@dataclass(frozen=True)
class CategoryLabelling(Labelling):
    """Categories are taken at their word, and numbered in the order of their codes."""

    runs: Observations

    @cached_property
    def assignments(self) -> Assignments:
        labels = np.full(len(self.runs), FAILED)
        labels[self.runs.succeeded] = np.unique(self.runs.values[self.runs.succeeded], return_inverse=True)[1]
        return Assignments.given(labels)


class CategoryLabeller(Labeller[CategoryLabelling]):
    def label(
        self, runs: Observations, previous: CategoryLabelling, regime_map: RegimeMap, rng: np.random.Generator
    ) -> CategoryLabelling:
        return CategoryLabelling(runs)

    def from_json(self, stored: dict[str, Any], runs: Observations) -> CategoryLabelling:
        return CategoryLabelling(runs)
