"""Stores that a release wrote with another labelling. See scripts/make_checkpoint_fixtures.py."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from discloc_dist import load, locate
from scripts.make_checkpoint_fixtures import MODELS, POINTS, SQUARE


@pytest.mark.parametrize("name", MODELS)
def test_a_finished_store_gives_its_map_as_before_and_resumes(name, tmp_path):
    archive = Path(__file__).with_name("released") / "checkpoints-70cfbc5.tar.xz"
    shutil.unpack_archive(archive, tmp_path, filter="data")
    store, before = tmp_path / f"{name}.zarr", np.load(tmp_path / f"{name}.npz")
    result = load(store)
    assert np.array_equal(result.predict(POINTS), before["chances"].argmax(axis=1))
    # The last run came after the checkpoint, so it is judged anew.
    assert np.array_equal(result.labels[:-1], before["labels"][:-1])
    assert result.y == pytest.approx(before["y"])
    assert set(result.boundary(5).kind) == set(before["kinds"])

    resumed = locate(MODELS[name], SQUARE, max_evals=56, transitions="any", store=store, accept_changes=True)
    assert np.mean(resumed.predict(POINTS) == result.predict(POINTS)) > 0.95
    assert "boundary" in {run.phase for run in resumed.runs[48:]}
