"""The plate's shapes against linear stability."""

import numpy as np
import pytest

from discloc_dist import load
from tests.solvers import ROOT
from tests.studies import discloc


def half_waves(points):
    """The number along the plate that needs the least load."""
    length, side_load = points.T
    squares = (np.arange(1, 6)[:, None] / length) ** 2
    return 1 + ((squares + 1) ** 2 / (squares + side_load)).argmin(axis=0)


def test_each_number_of_half_waves_is_a_regime(capsys, tmp_path):
    pytest.importorskip("skfem")
    study, store = ROOT / "workflows/plate_buckling/study.toml", tmp_path / "study.zarr"
    status, _, error = discloc(capsys, "run", study, "--store", store, "--workers=1", "--max-evals=70")
    assert status == 0, error
    result = load(store)
    points = result.space.from_unit(result.space.domain.spread(4096))
    shapes = result.surrogate(points)[:, 10, 1:-1]
    assert result.n_regimes == 3
    assert np.mean(1 + (np.diff(shapes > 0)).sum(axis=1) != half_waves(points)) < 0.03
