"""Each part of the search works with stand-ins for the others, written against their protocols alone."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from discloc_dist import InputError, locate
from discloc_dist.core.domain import Box
from discloc_dist.search.acquisition.error_reduction import ErrorReduction
from discloc_dist.search.acquisition.protocol import Request
from discloc_dist.search.auto.error_estimate import estimate_error
from discloc_dist.search.boundary.regime_map import PairwiseClassifier, RegimeMap
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.protocol import Labelling
from discloc_dist.search.methods import METHODS, Method
from discloc_dist.search.observations import Observations
from discloc_dist.search.protocol import Findings, OneRegime, Progress, Proposal
from discloc_dist.utils.schema import Table
from tests.searches import SQUARE, cloud

DOMAIN = Box(np.zeros(2, dtype=bool))


@dataclass
class UncertainLine:
    """f = x1 - slope * (x0 + 1), with a normal slope of mean 0: a boundary known at its left end only."""

    deviation: float
    chance_deviation = 0.0

    def mean_with_gradient(self, points):
        return points[:, 1], np.tile([0.0, 1.0], (len(points), 1))

    def moments(self, points):
        return points[:, 1], self.deviation * (points[:, 0] + 1) + 1e-9

    def joint(self, points):
        deviations = self.moments(points)[1]
        return points[:, 1], np.outer(deviations, deviations) + 1e-5 * np.eye(len(points))


@dataclass
class BySign(Labelling):
    runs: Observations

    @property
    def assignments(self):
        return Assignments.given((self.runs.values > 0).astype(int))


@pytest.fixture
def parts():
    runs = Observations(cloud(count=60), cloud(count=60)[:, 1])
    regime_map = RegimeMap(2, (PairwiseClassifier(0, 1, UncertainLine(0.03)),))
    estimate = estimate_error(runs, BySign(runs), regime_map, DOMAIN, np.random.default_rng(0))
    return runs, regime_map, estimate


def test_the_error_estimate_is_the_expected_misplaced_area(parts):
    # A wedge of area 2 |slope|, in a square of area 4.
    assert parts[2].error == pytest.approx(0.03 * np.sqrt(2 / np.pi) / 2, rel=0.2)


def test_the_acquisition_goes_to_the_boundary_where_it_is_unknown(parts):
    runs, regime_map, estimate = parts
    state = (DOMAIN, runs, BySign(runs), regime_map, estimate.quadratures, estimate.error)
    point = (
        ErrorReduction(0)
        .propose(Request(*state, cloud(count=0), 1, Counter(), np.random.default_rng(0)))
        .point
    )
    assert point[0] > 0.5
    assert point[1] == pytest.approx(0, abs=1e-6)


class DiagonalSettings(Table):
    step: float = 0.1


class Diagonal:
    progress = Progress()

    def __init__(self, problem, settings):
        self.step, self.told = settings.step, 0

    def ask(self, count, pending):
        return [Proposal(np.full(2, self.step * self.told), "diagonal")]

    def tell(self, points, values):
        self.told += len(values)

    def findings(self):
        return Findings(OneRegime(), np.zeros(self.told, dtype=int), 0.5)


def test_a_method_registers_in_one_place(monkeypatch):
    monkeypatch.setitem(METHODS, "diagonal", Method(f"{__name__}:Diagonal", f"{__name__}:DiagonalSettings"))
    result = locate(sum, SQUARE, method="diagonal", settings={"step": 0.25}, max_evals=3)
    assert result.y.tolist() == [0, 0.5, 1]
    with pytest.raises(InputError, match='step belongs to method = "diagonal"'):
        locate(sum, SQUARE, settings={"step": 0.25})
