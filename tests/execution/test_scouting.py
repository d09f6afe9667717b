import numpy as np
import pytest

from discloc_dist import StudyError, load, locate
from tests.studies import SQUARE, step


def licensed(licence):
    def model(x):
        if not licence.exists():
            raise OSError("no licence for SOLVER")
        return step(x)

    return model


@pytest.mark.parametrize("max_evals", [3, 500])
def test_a_broken_solver_stops_the_study_early_and_costs_no_budget(tmp_path, max_evals):
    model, store = licensed(tmp_path / "licence"), tmp_path / "s.zarr"
    with pytest.raises(StudyError, match="OSError: no licence for SOLVER"):
        locate(model, SQUARE, max_evals=max_evals, store=store)
    assert load(store).n_evals == load(store).n_failed <= min(max_evals, 16)
    assert "no licence" in load(store).stop_reason

    (tmp_path / "licence").touch()
    mended = locate(model, SQUARE, max_evals=10, store=store)
    np.testing.assert_array_equal(mended.x, locate(step, SQUARE, max_evals=10).x)


def test_an_edited_model_that_never_worked_needs_no_permission_to_change(tmp_path):
    with pytest.raises(StudyError, match="ZeroDivisionError"):
        locate(lambda x: 1 / 0, SQUARE, store=tmp_path / "s.zarr")
    assert locate(step, SQUARE, max_evals=5, store=tmp_path / "s.zarr").n_failed == 0


def test_a_solver_that_breaks_between_sittings_does_not_spoil_the_map(tmp_path):
    model, store = licensed(tmp_path / "licence"), tmp_path / "s.zarr"
    (tmp_path / "licence").touch()
    good = locate(model, SQUARE, max_evals=20, store=store)
    (tmp_path / "licence").unlink()
    with pytest.raises(StudyError, match="no licence"):
        locate(model, SQUARE, max_evals=200, store=store)
    (tmp_path / "licence").touch()
    mended = locate(model, SQUARE, max_evals=25, store=store)
    np.testing.assert_array_equal(mended.x[:20], good.x)
    assert (mended.n_evals, mended.n_failed) == (25, 0)


@pytest.mark.parametrize("seed", range(12))
def test_failing_over_half_the_domain_is_not_taken_for_a_broken_solver(seed):
    rng = np.random.default_rng(seed)
    normal = rng.normal(size=5)
    in_the_bad_half = [point for point in rng.uniform(-1, 1, (100, 5)) if point @ normal < 0]
    result = locate(
        lambda x: 1.0 if x @ normal > 0 else np.nan,
        [(-1, 1)] * 5,
        max_evals=18,
        seed=seed,
        initial_points=in_the_bad_half,
    )
    assert result.n_evals == 18
    assert [run.phase for run in result.runs].count("scout") >= 1
