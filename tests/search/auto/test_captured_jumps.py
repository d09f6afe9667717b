"""A finite-volume solver spreads a jump over a cell, where it gives any value between the two sides'."""

import numpy as np
import pytest

from tests.searches import error_of, study


def place_and_shock(x):
    return np.pi * (x[:, 0] + 1) / 2, np.arccos(-(x[:, 1] + 1) / 2)


def cell_means(cells):
    """Of Burgers' steady state: sin left of the shock, and -sin right of it."""

    def model(x):
        (place, shock), width = place_and_shock(x), np.pi / cells
        left = np.minimum(place // width, cells - 1) * width
        shock = np.clip(shock, left, left + width)
        return (np.cos(left) - 2 * np.cos(shock) + np.cos(left + width)) / width

    return model


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("cells", [100, 200])
def test_runs_inside_the_shock_make_no_regime_and_spoil_none(cells, seed):
    result = study(cell_means(cells), 80, seed=seed)
    assert result.n_regimes == 2
    assert error_of(result, lambda x: np.less(*place_and_shock(x))) < 0.01
    assert result.error_estimate < 0.05
