import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.search.annihilation import (
    ORDERS,
    coefficients,
    jump_estimate,
    minmod,
    minmod_jump,
    slope_jump_estimate,
    stencil,
)

quick = settings(max_examples=40, derandomize=True, deadline=None)
seeds = st.integers(0, 2**32 - 1)
UNEVEN = np.array([-0.3, 0.5, -1.1, 1.4, -2.0, 2.6, -3.1])


def scattered_nodes(count, rng):
    return np.cumsum(rng.uniform(0.1, 0.5, count)) - 1


@quick
@given(st.sampled_from(ORDERS), seeds)
def test_coefficients_give_the_mth_derivative_of_polynomials(order, seed):
    nodes = scattered_nodes(order + 1, np.random.default_rng(seed))
    derivatives = coefficients(nodes) @ np.vander(nodes, increasing=True)
    assert derivatives == pytest.approx([0] * order + [math.factorial(order)], abs=1e-7)


@quick
@given(st.sampled_from(ORDERS), seeds)
def test_a_jump_on_a_polynomial_below_the_order_is_exact(order, seed):
    rng = np.random.default_rng(seed)
    nodes = scattered_nodes(order + 1, rng)
    at, jump = rng.uniform(nodes[0], nodes[-1]), rng.normal()
    values = np.polyval(rng.normal(size=order), nodes) + jump * (nodes > at)
    shuffled = rng.permutation(order + 1)
    assert jump_estimate(nodes[shuffled], values[shuffled], at) == pytest.approx(jump, abs=1e-9)


@quick
@given(st.sampled_from(ORDERS[1:]), seeds)
def test_a_kink_anywhere_in_the_gap_is_exact(order, seed):
    rng = np.random.default_rng(seed)
    nodes = scattered_nodes(order + 2, rng)
    gap = rng.integers(1, order)
    at, kink = rng.uniform(nodes[gap], nodes[gap + 1], 2)
    values = np.polyval(rng.normal(size=order), nodes) + 0.7 * np.maximum(nodes - kink, 0)
    assert slope_jump_estimate(nodes, values, at) == pytest.approx(0.7, abs=1e-7)


def observed_order(error):
    return math.log2(abs(error(0.04) / error(0.02)))


@pytest.mark.parametrize("order", ORDERS)
def test_the_estimate_vanishes_at_its_order_where_the_function_is_smooth(order):
    def error(spacing):
        nodes = spacing * UNEVEN[: order + 1]
        return jump_estimate(nodes, np.exp(nodes), 0.0)

    assert observed_order(error) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("order", ORDERS)
def test_the_estimate_converges_at_first_order_across_a_jump(order):
    def error(spacing):
        nodes = spacing * UNEVEN[: order + 1]
        return jump_estimate(nodes, np.where(nodes > 0, 3 * np.exp(nodes), np.exp(-nodes)), 0.0) - 2

    assert observed_order(error) == pytest.approx(1, abs=0.15)


def test_minmod_keeps_the_smallest_of_one_sign():
    assert [minmod(each) for each in ([2, 1, 3], [-2, -1], [1, -1], [0, 4])] == [1, -1, 0, 0]


def test_minmod_finds_the_jump_in_its_own_gap_only():
    nodes = np.linspace(-1, 1, 21)
    values = np.sin(2 * nodes) + (nodes > 0.23)
    estimates = np.array([minmod_jump(nodes, values, at) for at in nodes[:-1] + 0.05])
    assert estimates[12] == pytest.approx(1, abs=0.02)
    assert np.abs(np.delete(estimates, 12)).max() < 0.2


def test_annihilation_tells_a_kink_from_curvature():
    nodes = np.linspace(0, 0.4, 5)
    assert slope_jump_estimate(nodes, nodes**2 + np.abs(nodes - 0.23), 0.25) == pytest.approx(2)
    assert slope_jump_estimate(nodes, nodes**2, 0.25) == pytest.approx(0, abs=1e-9)


def test_a_stencil_reaches_both_sides_however_far():
    assert stencil(np.array([0.1, 0.2, 0.3, -5.0]), 0.0, 3).tolist() == [0, 3, 1]
    with pytest.raises(ValueError, match="each side"):
        stencil(np.array([0.1, 0.2]), 0.0, 2)
