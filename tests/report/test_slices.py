import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.report.profile import line_across
from discloc_dist.report.slices import Plane, cut
from discloc_dist.report.viewer import viewer_data
from discloc_dist.report.viewpoint import Viewpoint
from tests.report.maps import KnownMap, ball, known_result, tilted

SQUARE = Plane((0, 1), np.zeros(2), np.tile([-1.0, 1.0], (2, 1)))


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-0.5, 0.5), st.floats(0, 0.4), st.floats(0, 4))
def test_a_refined_slice_matches_a_full_grid_from_few_predictions(offset, height, waves):
    known = KnownMap(lambda u: [0 * u[0], u[1] - offset - height * np.sin(waves * u[0]) - 1e-7], np.arange(2))
    asked = []

    def probabilities(points):
        asked.append(len(points))
        return known.probabilities(points)

    found = cut(probabilities, SQUARE, np.zeros((0, 2)), size=17, doublings=3)
    full = known.probabilities(SQUARE.points(SQUARE.grid(129)))
    assert np.mean(found.winners.ravel() != full.argmax(axis=1)) < 1e-3
    assert np.mean((found.doubt.ravel() > 0) != (full.max(axis=1) < 0.95)) < 2e-3
    assert sum(asked) < len(full) / 5


def test_an_island_between_the_nodes_is_found_by_its_run():
    known = KnownMap(lambda u: [0 * u[0], 1 - np.hypot(u[0] - 0.31, u[1] + 0.56) / 0.02], np.arange(2))
    assert not cut(known.probabilities, SQUARE, np.zeros((0, 2)), 17, 3).winners.any()
    assert cut(known.probabilities, SQUARE, np.array([[0.31, -0.56]]), 17, 3).winners.any()


def test_slice_line_and_slider_all_meet_a_tiny_regime_far_from_the_centre():
    view = Viewpoint(ball(50, (4, 17, 33), np.array([0.6, -0.7, 0.4]), radius=0.05))
    assert sorted(view.leading) == [4, 17, 33]
    plane = view.plane(*view.leading[:2])
    assert plane.is_close_up
    assert view.slice(plane, 17, 1)[0].winners.mean() > 0.1
    assert set(view.predict(line_across(view).points())) == {0, 1}
    regions = [len(frame["regions"]) for frame in viewer_data(view)["planes"][0]["frames"]]
    assert regions[0] == regions[-1] == 1
    assert regions.count(2) > len(regions) / 2


def test_a_slice_leaves_the_centre_only_if_it_has_to():
    assert not Viewpoint(tilted()).plane(0, 1).through.any()
    corner = Viewpoint(known_result([(-1, 1)] * 6, lambda u: [0 * u[0], u.sum(axis=0) - 2.5], count=128))
    assert 0.05 < corner.slice(corner.plane(0, 1), 17, 0)[0].winners.mean() < 0.95


@pytest.mark.parametrize(("third", "is_near"), [(0.0, True), (0.1, False), (-0.1, True), (-0.9, False)])
def test_a_run_is_near_a_slice_if_close_and_on_the_same_side(third, is_near):
    result = known_result([(-1, 1)] * 3, lambda u: [0 * u[0], u.sum(axis=0)], also_at=[[-0.05, 0, third]])
    assert Viewpoint(result).near(Plane((0, 1), np.zeros(3), np.tile([-1.0, 1.0], (2, 1))))[-1] == is_near
