from pathlib import Path

import numpy as np
import pytest

from discloc_dist import InputError, load, locate
from discloc_dist.core.runs import Status
from discloc_dist.store.changes import carryover
from discloc_dist.store.contents import Contents
from discloc_dist.store.header import Header
from tests.studies import numbered_run, record

BOUNDS = {"a": (-1, 1), "b": (-1, 1)}


def first(a, b):
    return float(b > 0.1) if a < 0.6 else None


def fixed(a, b):
    return float(b > 0.1)


@pytest.fixture
def before(tmp_path):
    points = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    result = locate(first, BOUNDS, max_evals=20, store=tmp_path / "s.zarr", initial_points=points)
    assert 0 < result.n_failed < 20
    return result


def test_a_changed_model_is_refused_until_accepted(tmp_path, before):
    with pytest.raises(InputError, match=r"the model \(fixed\) has changed.*--accept-changes"):
        locate(fixed, BOUNDS, max_evals=25, store=tmp_path / "s.zarr")
    assert load(tmp_path / "s.zarr").summary() == before.summary()

    after = locate(fixed, BOUNDS, max_evals=25, store=tmp_path / "s.zarr", accept_changes=True)
    succeeded = before.x[np.isfinite(before.y)]
    np.testing.assert_array_equal(after.x[: len(succeeded)], succeeded)
    assert (after.n_evals, after.n_failed) == (25, 0)
    assert load(tmp_path / "s.old-1.zarr").summary() == before.summary()
    assert locate(fixed, BOUNDS, max_evals=26, store=tmp_path / "s.zarr").n_evals == 26


def test_new_bounds_keep_the_runs_inside_them_by_name(tmp_path, before):
    narrower = {"b": (-0.2, 1), "a": (-1, 1)}
    with pytest.raises(InputError, match=r"bounds of b have changed from \[-1, 1\] to \[-0.2, 1\]"):
        locate(first, narrower, store=tmp_path / "s.zarr")
    after = locate(first, narrower, max_evals=22, store=tmp_path / "s.zarr", accept_changes=True)
    inside = before.x[before.x[:, 1] >= -0.2]
    assert len(inside) < 20
    np.testing.assert_array_equal(after.x[: len(inside)], inside[:, ::-1])


@pytest.mark.usefixtures("before")
def test_other_parameters_cannot_be_accepted(tmp_path):
    with pytest.raises(InputError, match="were a, b and are now a, c"):
        locate(lambda a, c: a, {"a": (0, 1), "c": (0, 1)}, store=tmp_path / "s.zarr", accept_changes=True)


def test_successes_among_a_broken_solvers_failures_are_kept():
    runs = [numbered_run(i, status=Status.ERROR if i in {0, 2, 4} else Status.OK) for i in range(5)]
    stored = Contents(Header(record(), broken_from=2), runs)
    assert [run.phase for run in carryover(Path("s.zarr"), stored, record(), False).runs] == [
        "p0",
        "p1",
        "p3",
    ]


def test_search_options_may_change_freely(tmp_path, before):
    after = locate(first, BOUNDS, max_evals=24, seed=5, store=tmp_path / "s.zarr")
    np.testing.assert_array_equal(after.x[:20], before.x)
    assert len(np.unique(after.x, axis=0)) == 24
