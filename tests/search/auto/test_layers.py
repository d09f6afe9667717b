"""Wide layers, which no single line confirms."""

import numpy as np
from scipy.special import ndtr

from discloc_dist import load, locate
from tests.searches import SQUARE, error_of, study


def distance(x):
    return x[:, 1] + 0.2 - 0.7 * np.tanh(x[:, 0])


def captured_shock(x):
    """Flat to the last printed digit before it. Behind it the level ripples, and varies tenfold."""
    height = np.exp(x[:, 0] + 0.3 * x[:, 1]) * (1 + 0.02 * np.sin(17 * x[:, 1] - 11 * x[:, 0]))
    return np.round(1 + height * ndtr(distance(x) / 0.1), 5)


def test_a_captured_shock_is_mapped_at_half_height():
    for seed in range(4):
        result = study(captured_shock, 60, transitions="any", seed=seed)
        assert set(result.boundary().kind) == {"layer"}
        assert error_of(result, lambda x: distance(x) > 0) < min(0.03, 4 * result.error_estimate + 0.005)


def meshed_shock(x):
    """A mesh leaves corners in its foot, and the last printed digits of its tail tie."""
    shares = np.interp(distance(x), [-0.4, -0.22, -0.12, 0, 0.1, 0.25], [0, 0.002, 0.1, 0.5, 0.9, 1])
    return np.round(1 + np.exp(x[:, 0] + 0.3 * x[:, 1]) * shares, 5)


def test_a_corner_in_its_foot_is_not_taken_for_the_boundary():
    results = [study(meshed_shock, 60, transitions="any", seed=seed) for seed in range(3)]
    assert np.median([error_of(each, lambda x: distance(x) > 0) for each in results]) < 0.03


def test_its_fit_survives_a_checkpoint(tmp_path):
    n_found = 0
    for seed in range(3):
        options = {"max_evals": 40, "seed": seed, "transitions": "any", "store": tmp_path / f"{seed}.zarr"}
        result = locate(lambda x: captured_shock(x[None])[0], SQUARE, **options)
        np.testing.assert_equal(load(options["store"]).error_estimate, result.error_estimate)
        n_found += result.n_regimes == 2
    assert n_found >= 2
