import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import norm

from discloc_dist import InputError, Locator, load, locate
from discloc_dist.search.paper import descent

SQUARE = [(-1, 1)] * 2
FRESH = np.random.default_rng(0).uniform(-1, 1, (4000, 2))


def above(x):
    return x[:, 1] > 0.3 + 0.4 * np.sin(np.pi * x[:, 0])


def wave(x):
    return 0.2 * x[:, 0] + 2.0 * above(x)


def sphere(x):
    return np.where(np.linalg.norm(x[:, :3], axis=1) < 0.125, 1.0, -1.0)


def paper(bounds=SQUARE, seed=0, **chosen):
    return Locator(bounds, method="paper", seed=seed, settings=chosen)


def drive(locator, model, n_runs, batch=1):
    while (left := n_runs - len(locator._engine.runs)) and len(points := locator.ask(min(batch, left))):
        locator.tell(points, model(points))
    return locator


def points_of(locator):
    return np.array([run.point for run in locator._engine.runs])


def error_of(result):
    return np.mean(result.predict(FRESH) != above(FRESH))


def resumed(locator, with_checkpoint=True, **chosen):
    fresh = paper(**chosen)
    fresh._engine.restore(
        locator._engine.runs,
        json.loads(json.dumps(locator._engine.checkpoint(), allow_nan=False)) if with_checkpoint else None,
    )
    return fresh


@pytest.fixture(scope="module")
def reference():
    return drive(paper(), wave, 60)


def test_it_finds_a_curve_and_knows_roughly_how_well():
    result = drive(paper(delta=0.5), wave, 120).result()
    assert result.n_regimes == 2
    assert ["may miss a region away" in each for each in result.warnings] == [True]
    assert error_of(result) < 0.01
    assert error_of(result) / 5 < result.error_estimate < 0.03
    np.testing.assert_array_equal(result.labels, above(result.x))
    doubt = result.predict_proba(FRESH).min(axis=1).mean()
    assert doubt == pytest.approx(result.error_estimate, rel=0.5)


@pytest.mark.parametrize(("batch", "most_batches"), [(1, 275), (8, 37), (500, 3)])
def test_the_sphere_takes_the_papers_275_runs_however_many_are_in_flight(batch, most_batches):
    locator, sizes = paper([(-1, 1)] * 20, delta=0.25, tol=0.25), []
    while (proposals := locator._engine.propose(batch))[0].phase == "annihilation":
        points = np.array([proposal.point for proposal in proposals])
        locator.tell(points, sphere(points))
        sizes.append(len(points))
    assert sum(sizes) == 275
    assert len(sizes) <= most_batches


def test_annihilation_stops_at_n_edge():
    counts = []
    for n_edge in (1, 3, "unlimited"):
        locator = drive(paper(n_edge=n_edge), lambda x: 1.0 * (x.sum(axis=1) > 0.1), 45)
        counts.append(sum(run.phase == "annihilation" for run in locator._engine.runs))
    assert counts[0] < counts[1] < counts[2]


def test_sampling_hands_out_points_while_others_run_and_keeps_them_apart():
    locator = drive(paper(epsilon=0.05), wave, 30)
    before = points_of(locator)
    batches = [locator.ask(count) for count in (3, 14, 3)]
    assert [len(batch) for batch in batches] == [3, 14, 3]
    assert pdist(np.vstack([before, *batches])).min() > 0.05


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_results_may_come_in_any_order_fail_or_never_come(seed):
    rng, locator, flying = np.random.default_rng(seed), paper(seed=seed, random_starts=seed % 3), []
    unasked = rng.uniform(-1, 1, (3, 2))
    locator.tell(unasked, wave(unasked))
    while len(locator._engine.runs) < 90:
        flying += list(locator.ask(int(rng.integers(1, 6))))
        assert pdist(np.vstack([points_of(locator), *flying])).min() > 1e-5
        for _ in range(min(len(flying), rng.integers(1, 6))):
            point, fate = flying.pop(rng.integers(len(flying)))[None], rng.random()
            if fate < 0.1:
                locator.forget(point)
            else:
                locator.tell(np.round(point, 5), math.nan if fate < 0.15 else wave(point))
    result = locator.result()
    assert error_of(result) < 0.1
    np.testing.assert_array_equal(result.labels == -1, np.isnan(result.y))


@pytest.mark.parametrize("failing", [(0, 0), (0, 1), (0, 0.5)], ids=["start", "parent", "midpoint"])
def test_annihilation_works_around_a_failed_run(failing):
    result = drive(paper(), lambda x: np.where((x == failing).all(axis=1), np.nan, wave(x)), 70).result()
    assert error_of(result) < 0.05
    assert any("1 of 70 runs failed" in warning for warning in result.warnings)


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e9, -3e14)])
def test_the_outputs_units_change_nothing(reference, scale, offset):
    rescaled = drive(paper(), lambda x: scale * wave(x) + offset, 60)
    np.testing.assert_array_equal(points_of(rescaled), points_of(reference))


def test_looking_at_the_result_and_resuming_from_notes_change_nothing(reference):
    locator = paper()
    for n_runs in (1, 4, 7, 9, 12, 25, 26, 47, 60):
        result = drive(locator, wave, n_runs).result()
        locator = drive(resumed(locator), wave, n_runs)
        again = locator.result()
        assert (again.error_estimate, again.warnings) == (result.error_estimate, result.warnings)
        np.testing.assert_array_equal(again.predict_proba(FRESH), result.predict_proba(FRESH))
    np.testing.assert_array_equal(points_of(locator), points_of(reference))


def test_it_resumes_from_the_runs_alone(reference):
    locator = resumed(reference, with_checkpoint=False)
    assert error_of(locator.result()) < 0.05
    assert {proposal.phase for proposal in locator._engine.propose(5)} == {"sampling"}


def test_it_stops_when_the_boundary_is_resolved_and_goes_on_with_a_smaller_epsilon():
    locator = drive(paper(epsilon=0.2, itermax=50), wave, 200)
    assert "lower settings.epsilon" in locator.stop_reason
    assert resumed(locator, epsilon=0.2, itermax=50).stop_reason == locator.stop_reason
    assert len(resumed(locator, with_checkpoint=False, epsilon=0.05).ask(4)) == 4


@pytest.mark.parametrize("delta", [0.25, 0.5])
@pytest.mark.parametrize(
    "model",
    [
        lambda x: np.full(len(x), 0.1),
        lambda x: (x**2).sum(axis=1),
        lambda x: np.exp(x.sum(axis=1)),
        lambda x: np.sin(3 * x[:, 0]) + x[:, 1],
        lambda x: np.full(len(x), np.nan),
    ],
    ids=["constant", "bowl", "exponential", "sine", "failing"],
)
def test_without_a_jump_it_says_so(model, delta):
    result = drive(paper(delta=delta), model, 200).result()
    assert result.n_regimes == 1
    assert "no jump was found" in result.stop_reason
    assert result.error_estimate > 0


def test_random_starts_find_what_the_centre_misses():
    def corner(x):
        return 1.0 * (x.min(axis=1) > 0.3)

    assert drive(paper(), corner, 60).result().n_regimes == 1
    assert drive(paper(random_starts=8), corner, 60).result().n_regimes == 2


def test_random_starts_follow_the_input_distribution():
    starts = paper([norm(5, 2), (0, 1)], random_starts=300).ask(300)
    assert starts[:, 0].std() == pytest.approx(2, rel=0.15)


def test_a_budget_that_ends_early_is_owned_up_to():
    result = drive(paper(), wave, 3).result()
    assert (result.n_regimes, result.error_estimate) == (1, 0.5)
    assert "before annihilation found a jump" in result.warnings[0]


def test_labels_that_do_not_add_up_get_a_warning():
    result = drive(paper(), lambda x: 3 * x[:, 0] + above(x), 80).result()
    assert error_of(result) > 0.05
    assert "labels do not add up" in result.warnings[0]
    assert result.error_estimate > 0.05


def test_two_categories_are_the_regimes_and_more_get_a_warning():
    result = drive(paper(), above, 60).result()
    assert error_of(result) < 0.05
    assert len(result.warnings) == 1
    three = drive(paper(), lambda x: np.where(above(x), "up", np.where(x[:, 0] > 0.5, "right", "left")), 40)
    assert "more than two categories" in three.result().warnings[-2]


class Pool:
    def __init__(self):
        self.tasks = []

    def idle_slots(self):
        return 3

    def map(self, function, chunks):
        self.tasks.append(len(chunks))
        return [function(chunk) for chunk in chunks]


@pytest.mark.parametrize("place", ["driver", "workers", "auto"])
def test_the_optimizations_give_the_same_points_wherever_they_run(reference, place):
    locator, pool = paper(optimize_on=place), Pool()
    locator._engine.use_task_pool(pool)
    np.testing.assert_array_equal(points_of(drive(locator, wave, 60)), points_of(reference))
    if place != "auto":
        assert (max(pool.tasks, default=0) > 1) == (place == "workers")


@pytest.mark.parametrize(("seconds", "dispatches"), [(1e-4, 0), (1.0, 3)])
def test_the_optimizations_move_to_workers_only_if_they_are_slow(monkeypatch, seconds, dispatches):
    clock, pool, placement = [0.0], Pool(), descent.Placement("auto")

    def timed_descent(_svm, starts):
        clock[0] += seconds / (3 if len(starts) < 48 else 1) ** 2
        return starts

    monkeypatch.setattr(descent, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(descent, "_descend_chunks", timed_descent)
    for _ in range(4):
        placement.descend(None, np.zeros((48, 2)), pool)
    assert len(pool.tasks) == dispatches


@pytest.mark.parametrize(
    ("chosen", "complaint"),
    [
        ({"delta": 0}, "settings.delta"),
        ({"n_edges": 5}, 'did you mean "n_edge"'),
        ({"n_edge": "many"}, 'a number or "unlimited"'),
        ({"epsilon": 0.5, "delta_t": 0.2}, "epsilon must be below delta_t"),
    ],
)
def test_bad_settings_are_refused(chosen, complaint):
    with pytest.raises(InputError, match=complaint):
        paper(**chosen)


def test_a_width_for_each_input_lets_it_ignore_those_without_an_edge(tmp_path):
    def ball(x):
        return 1.0 * (np.linalg.norm(x[..., :2], axis=-1) < 0.5)

    points = np.random.default_rng(0).uniform(-1, 1, (4000, 12))
    errors = []
    for widths in (False, True):
        options = {"settings": {"per_input_widths": widths}, "store": tmp_path / str(widths)}
        result = locate(ball, [(-1, 1)] * 12, method="paper", max_evals=260, **options)
        assert np.array_equal(load(options["store"]).predict(points), result.predict(points))
        errors.append(np.mean(result.predict(points) != ball(points)))
    assert errors[1] < min(0.02, errors[0] / 2)
