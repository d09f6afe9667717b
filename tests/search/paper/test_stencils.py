import numpy as np

from discloc_dist.search.paper.stencils import missing_parents, orders_agree, select_stencil


def test_the_stencil_is_that_of_the_papers_figure():
    chosen = [(1.5, 0), (3, 0), (7.5, 0.5), (9.5, 0.8)]
    passed_over = [(9, 2), (5, -2), (1.5, -1), (7.5, -0.5), (4, 1.5)]
    points = np.array(chosen[::-1] + passed_over)
    # The figure draws (1.5, -1) on the edge of the band: it loses whether it counts as inside or not.
    for tol in (1.0, 1.01):
        assert points[select_stencil(points, np.array([6.0, 0]), 0, tol)].tolist() == [*map(list, chosen)]


def test_a_parent_is_needed_unless_a_point_strictly_within_tol_is_on_that_face():
    points = np.array([[0, 0], [1, 0.2], [-1, 0.25]])
    assert np.array(missing_parents(points, points[0], 0, 0.25)).tolist() == [[-1, 0]]


def test_the_orders_disagree_on_the_slope_beside_a_jump():
    nodes = np.linspace(0, 1, 5)
    values = nodes - 2 * (nodes > 0.6)
    assert [orders_agree(nodes, values, at) for at in (0.125, 0.625, 0.875)] == [False, True, False]
