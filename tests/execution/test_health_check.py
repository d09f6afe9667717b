import heapq

import numpy as np
import pytest

from discloc_dist import StudyError, load, locate
from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.core.space import Space
from discloc_dist.execution.health_check import SolverHealthCheck
from discloc_dist.execution.planning import Demand, FixedPlanner
from discloc_dist.execution.restoring import BROKEN_SOLVER
from discloc_dist.search.protocol import Proposal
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
    fixed = locate(model, SQUARE, max_evals=10, store=store)
    np.testing.assert_array_equal(fixed.x, locate(step, SQUARE, max_evals=10).x)


def test_an_edited_model_that_never_worked_needs_no_permission_to_change(tmp_path):
    with pytest.raises(StudyError, match="ZeroDivisionError"):
        locate(lambda x: 1 / 0, SQUARE, store=tmp_path / "s.zarr")
    assert locate(step, SQUARE, max_evals=5, store=tmp_path / "s.zarr").n_failed == 0


def test_a_solver_that_breaks_between_invocations_does_not_spoil_the_map(tmp_path):
    model, store = licensed(tmp_path / "licence"), tmp_path / "s.zarr"
    (tmp_path / "licence").touch()
    good = locate(model, SQUARE, max_evals=20, store=store)
    (tmp_path / "licence").unlink()
    with pytest.raises(StudyError, match="no licence"):
        locate(model, SQUARE, max_evals=200, store=store)
    (tmp_path / "licence").touch()
    fixed = locate(model, SQUARE, max_evals=25, store=store)
    np.testing.assert_array_equal(fixed.x[:20], good.x)
    assert (fixed.n_evals, fixed.n_failed) == (25, 0)


def expiring(licence, after):
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) > after and not licence.exists():
            raise OSError("no licence for SOLVER")
        return step(x)

    return model


def test_a_solver_that_breaks_midway_stops_the_study_and_costs_no_budget(tmp_path):
    model, store = expiring(tmp_path / "licence", after=10), tmp_path / "s.zarr"
    with pytest.raises(StudyError, match="no licence"):
        locate(model, SQUARE, max_evals=500, store=store)
    stopped = load(store)
    assert (stopped.n_evals, stopped.n_failed) == (22, 12)
    assert BROKEN_SOLVER in stopped.warnings
    (tmp_path / "licence").touch()
    fixed = locate(model, SQUARE, max_evals=14, store=store)
    np.testing.assert_array_equal(fixed.x[:10], stopped.x[:10])
    assert (fixed.n_evals, fixed.n_failed) == (14, 0)


def test_with_no_store_the_runs_before_a_breakdown_are_returned(tmp_path):
    result = locate(expiring(tmp_path / "licence", after=10), SQUARE, max_evals=500)
    assert (result.n_evals, result.n_failed) == (22, 12)
    assert "no licence" in result.stop_reason
    assert BROKEN_SOLVER in result.warnings


def scouted(fails, points, slots, rng):
    """Run `points` on a simulated clock, on which failures are far quicker than successes."""
    planner = FixedPlanner(Proposal(point, "test") for point in points)
    health_check, runs, flying, now = (
        SolverHealthCheck(planner, Space.from_bounds(SQUARE), [0], []),
        [],
        [],
        0.0,
    )
    while flying or not health_check.is_dry:
        for each in health_check.take(Demand(slots - len(flying), slots, slots)):
            failed = fails(each.point, now)
            run = Run(each.point, each.phase, Outcome(Status.ERROR if failed else Status.OK))
            heapq.heappush(flying, (now + rng.uniform(1, 2) * (0.001 if failed else 1), run))
        now, run = heapq.heappop(flying)
        runs.append(run)
        health_check.tell([run])
    return runs, health_check.broken_from


@pytest.mark.parametrize("slots", [1, 64])
@pytest.mark.parametrize("kind", ["scattered", "region"])
def test_streaks_of_a_sound_solver_do_not_stop_the_study(kind, slots):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (1000, 2))
    if kind == "region":
        points[200:500, 0] = np.abs(points[200:500, 0])

    def fails(point, _):
        return point[0] > 0 if kind == "region" else rng.random() < 0.5

    runs, broken_from = scouted(fails, points, slots, rng)
    phases = [run.phase for run in runs]
    assert (broken_from, phases.count("test")) == (None, 1000)
    assert 0 < phases.count("scout") < 150


def test_slow_runs_that_began_before_a_breakdown_do_not_hide_it():
    rng = np.random.default_rng(0)
    runs, broken_from = scouted(lambda _, now: now > 3, rng.uniform(-1, 1, (1000, 2)), 64, rng)
    failed = [run.outcome.status is not Status.OK for run in runs]
    assert sum(failed) < 20
    assert broken_from == failed.index(True)
    assert not all(failed[broken_from:])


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
