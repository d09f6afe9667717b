import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from discloc_dist.core.space import Space
from discloc_dist.search.boundary.unseen import UnseenTails
from discloc_dist.search.importance_sampling import Mixture


def integrate(bounds, is_rare, seed):
    space, rng = Space.from_bounds(bounds), np.random.default_rng(seed)

    def chances(points):
        rare = is_rare(space.from_unit(points))
        return np.column_stack([rare, ~rare]).astype(float)

    mixture = Mixture.fitted(space.domain, chances, np.zeros((1, space.dimension)), rng, 4096, rounds=4)
    sample = mixture.sample(space.domain, 2**15, rng)
    return np.mean(sample.weights * chances(sample.points)[:, 0])


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.integers(1, 12), st.floats(1, 5), st.integers(0, 99))
def test_two_opposite_half_spaces_get_their_probability(dimension, depth, seed):
    direction = np.random.default_rng(seed).normal(size=dimension)
    direction /= np.linalg.norm(direction)
    found = integrate([stats.norm()] * dimension, lambda x: np.abs(x @ direction) > depth, seed)
    assert found == pytest.approx(2 * stats.norm.sf(depth), rel=0.05)


def test_a_corner_of_a_box_gets_its_volume():
    assert integrate([(0, 1)] * 3, lambda x: x.sum(axis=1) < 0.03, 0) == pytest.approx(0.03**3 / 6, rel=0.05)


def test_the_unseen_share_is_that_of_the_tails_beyond_the_runs():
    space, angles = Space.from_bounds([stats.norm()] * 2), np.linspace(0, 2 * np.pi, 60)

    def bound(radius, arc=slice(None)):
        points = space.to_unit(radius * np.column_stack([np.cos(angles), np.sin(angles)])[arc])
        return UnseenTails.beyond(points, space.domain, np.random.default_rng(0)).share(prior=0.5)[0]

    for radius in (2, 4):
        assert stats.norm.sf(radius + 0.5) < bound(radius) < stats.norm.sf(radius)
    assert bound(4, slice(30)) > 100 * bound(4)


def test_a_run_between_two_far_ones_is_worth_making_only_if_a_regime_may_curve():
    domain = Space.from_bounds([stats.norm()] * 2).domain
    angles = np.radians(np.arange(0, 360, 60))
    ring = domain.from_scores(4.7 * np.column_stack([np.cos(angles), np.sin(angles)]))
    between = 4.7 * np.array([[np.cos(np.pi / 6), np.sin(np.pi / 6)]])
    flat, curved = (
        UnseenTails.beyond(ring, domain, np.random.default_rng(0), may_curve).gains(between, 4.0)[0]
        for may_curve in (False, True)
    )
    assert flat == 0
    assert curved > 0.005
