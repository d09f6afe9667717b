"""Each study is judged against fresh runs of its solver, which it never saw."""

import numpy as np
import pytest

from discloc_dist import load
from discloc_dist.files.study import read_study
from tests.solvers import ROOT, need, run_at
from tests.studies import discloc


@pytest.mark.parametrize(
    ("workflow", "threshold", "other_output"),
    [("schmitt_trigger", 1.5, "lowest"), ("methane_ignition", 700, "NO_fraction")],
)
def test_the_boundary_is_found(capsys, tmp_path, workflow, threshold, other_output):
    need("ngspice") if workflow == "schmitt_trigger" else pytest.importorskip("cantera")
    study, store = read_study(ROOT / "workflows" / workflow), tmp_path / "study.zarr"
    status, _, error = discloc(capsys, "run", study.path, "--store", store, "--workers=1", "--max-evals=70")
    assert status == 0, error
    result = load(store)
    assert (result.n_regimes, result.n_failed) == (2, 0)
    points = study.space.from_unit(np.random.default_rng(0).uniform(-1, 1, (25, 3)))
    outcomes = [run_at(study.model, *point) for point in points]
    is_high = np.array([outcome.value > threshold for outcome in outcomes])
    high_regime = result.labels[np.argmax(result.y)]
    assert np.mean((result.predict(points) == high_regime) == is_high) >= 0.88
    assert all(other_output in outcome.outputs for outcome in outcomes)
