"""Whole studies whose models return arrays."""

import re

import numpy as np
import pytest
import xarray

from discloc_dist import InputError, StudyError, load, locate
from discloc_dist.core.runs import Status
from discloc_dist.execution import memory
from discloc_dist.store.field_reader import FieldReader
from discloc_dist.store.staging import StagedChunk
from discloc_dist.store.writer import StoreWriter
from tests.studies import SQUARE, as_dataset, profile, step


def wing(x):
    return {"lift": x[0] + step(x), "drag": 2 * x[1], "p": profile(x), "state": "attached"}


def holds_its_profiles(result, name="field", size=40):
    good = [run for run in result.runs if run.outcome.status is Status.OK]
    return good and all(np.array_equal(run.outcome.outputs[name], profile(run.point, size)) for run in good)


def in_turn(*firsts):
    """A model that returns `firsts`, and profiles where those are None or have run out."""
    waiting = list(firsts)

    def model(x):
        first = waiting.pop(0) if waiting else None
        return profile(x) if first is None else first

    return model


def test_a_resumed_study_goes_on_as_one_in_memory_would(tmp_path):
    locate(profile, SQUARE, max_evals=12, store=tmp_path / "s.zarr")
    resumed = locate(profile, SQUARE, max_evals=20, store=tmp_path / "s.zarr")
    unstored = locate(profile, SQUARE, max_evals=20)
    np.testing.assert_array_equal(resumed.x, unstored.x)
    stored = as_dataset(tmp_path / "s.zarr").field
    for result in (resumed, unstored, load(tmp_path / "s.zarr")):
        assert holds_its_profiles(result)
        lazy = result.to_xarray().field
        np.testing.assert_array_equal(result.to_xarray().y, as_dataset(tmp_path / "s.zarr").y)
        for picked in (
            {"evaluation": 3},
            {"evaluation": [5, 1], "field_dim_0": [7, 2, 3]},
            {"field_dim_0": -1},
            {},
        ):
            xarray.testing.assert_equal(lazy.isel(picked), stored.isel(picked))


def test_large_arrays_go_from_workers_to_the_store_without_the_driver_loading_them(tmp_path, monkeypatch):
    arrived, append = [], StoreWriter.append

    def watched(writer, runs):
        arrived.extend(run.outcome.parts["field"] for run in runs)
        with monkeypatch.context() as patch:
            patch.setattr(StagedChunk, "__call__", pytest.fail)
            return append(writer, runs)

    monkeypatch.setattr(StoreWriter, "append", watched)
    result = locate(lambda x: profile(x, 10**5), SQUARE, max_evals=6, store=tmp_path / "s.zarr", workers=1)
    assert [(type(each.load), "sketch" in vars(each)) for each in arrived] == [(StagedChunk, True)] * 6
    assert all(isinstance(run.outcome.parts["field"].load.func.__self__, FieldReader) for run in result.runs)
    assert holds_its_profiles(result, size=10**5)
    assert not list(tmp_path.glob("s.zarr/driver/staging*"))


@pytest.mark.parametrize("workers", [None, 1])
def test_an_array_beyond_the_limit_stops_the_study_at_the_first_run(tmp_path, workers):
    def model(x):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(".")
        return np.broadcast_to(1.0, (10**5, 10**5))

    with pytest.raises(StudyError, match=r"limit for an array is 10,000,000; .* coarser grid"):
        locate(model, SQUARE, workers=workers)
    assert (tmp_path / "calls").read_text() == "."


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    "firsts", [[np.ones(7)], [None, None, np.ones(7)], ["diverged"], [-1.0], [None, -1.0]]
)
def test_a_value_of_another_shape_or_kind_fails_even_if_it_comes_first(tmp_path, firsts, is_stored):
    result = locate(in_turn(*firsts), SQUARE, max_evals=7, store=tmp_path / "s.zarr" if is_stored else None)
    result = load(tmp_path / "s.zarr") if is_stored else result
    assert (result.n_evals, result.n_failed) == (7, 1)
    assert holds_its_profiles(result)
    odd = result.runs[len(firsts) - 1].outcome
    assert 'other runs return "field" of shape (40,)' in odd.message
    if isinstance(firsts[-1], np.ndarray):
        assert "fixed grid" in odd.message
        np.testing.assert_array_equal(odd.outputs["field"], firsts[-1])


def test_stray_arrays_at_the_start_do_not_spoil_a_study_of_numbers():
    strays = [np.ones(2), np.zeros(2)]
    result = locate(lambda x: strays.pop() if strays else x[0], SQUARE, max_evals=9)
    np.testing.assert_array_equal(result.y, [np.nan, np.nan, *result.x[2:, 0]])


def test_changing_follow_keeps_every_run(tmp_path):
    store = tmp_path / "s.zarr"
    first = locate(wing, SQUARE, max_evals=5, store=store)
    for count, follow in enumerate([["drag", "lift"], ("p", "drag"), "p[3]"], 6):
        result = locate(wing, SQUARE, max_evals=count, store=store, follow=follow)
        assert (result.n_evals, result.n_failed) == (count, 0)
        np.testing.assert_array_equal(result.x[:5], first.x)
        assert {tuple(run.outcome.parts) for run in result.runs} == {() if count == 8 else tuple(follow)}
    assert result.y.tolist() == [profile(x)[3] for x in result.x]
    for follow, fix in [
        (["lift", "darg"], 'did you mean "drag"'),
        (["lift", "state"], "follow it alone"),
        ("p[40]", "has shape"),
    ]:
        with pytest.raises(InputError, match=fix):
            locate(wing, SQUARE, store=store, follow=follow)
    assert holds_its_profiles(load(store), "p")


@pytest.mark.parametrize(
    ("order", "follow"), [(["lift", "p"], "p"), (["p", "lift"], "lift"), (["p"], "p[0]")]
)
def test_a_followed_output_does_not_pass_for_the_first(tmp_path, order, follow):
    def model(x):
        return {name: wing(x)[name] for name in order}

    locate(model, SQUARE, max_evals=2, store=tmp_path / "s.zarr", follow=follow)
    with pytest.raises(InputError, match="another output than the first"):
        locate(model, SQUARE, max_evals=2, store=tmp_path / "s.zarr", accept_changes=True)
    locate(model, SQUARE, max_evals=2, store=tmp_path / "s.zarr", follow=order[0])
    assert locate(model, SQUARE, max_evals=3, store=tmp_path / "s.zarr", accept_changes=True).n_failed == 0


def test_earlier_runs_bring_their_arrays_into_the_new_store(tmp_path):
    locate(wing, SQUARE, max_evals=4, store=tmp_path / "old.zarr")
    result = locate(
        wing, SQUARE, max_evals=2, follow="p", store=tmp_path / "s.zarr", earlier_runs=tmp_path / "old.zarr"
    )
    (tmp_path / "old.zarr").rename(tmp_path / "gone")
    assert [list(run.outcome.parts) for run in result.runs] == [["p"]] * 6
    assert holds_its_profiles(result, "p")


def test_earlier_runs_in_a_table_have_a_column_for_each_followed_output(tmp_path):
    (tmp_path / "runs.csv").write_text("x0,x1,drag,lift\n0.1,0.2,3,4\n0.3,0.4,NaN,5\n")
    result = locate(wing, SQUARE, max_evals=1, follow=["lift", "drag"], earlier_runs=tmp_path / "runs.csv")
    assert (result.runs[0].outcome.parts, result.n_failed) == ({"lift": 4, "drag": 3}, 1)
    with pytest.raises(InputError, match='no column is called "p"'):
        locate(wing, SQUARE, follow=["lift", "p"], earlier_runs=tmp_path / "runs.csv")


def test_an_interrupt_rescues_the_arrays(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return profile(x)

    with pytest.raises(KeyboardInterrupt) as interrupt:
        locate(model, SQUARE)
    assert holds_its_profiles(
        load(re.search(r"3 finished runs are in (\S+);", interrupt.value.__notes__[0])[1])
    )


def test_with_no_store_only_followed_arrays_may_fill_the_memory(monkeypatch, caplog):
    monkeypatch.setattr(memory, "MAX_UNSTORED_VALUES", 100)
    result = locate(lambda x: {"u": profile(x), "other": profile(x)}, SQUARE, max_evals=5)
    assert ["other" in run.outcome.outputs for run in result.runs] == [True, True, False, False, False]
    assert holds_its_profiles(result, "u")
    assert caplog.text.count("give a store") == 1


@pytest.mark.parametrize("is_stored", [False, True])
def test_each_output_that_cannot_be_stored_draws_one_notice(tmp_path, caplog, is_stored):
    def model(x):
        others = {"ragged": [[1, 2], [3]], "complex": x * 1j, "huge": np.broadcast_to(1.0, (10**5, 10**5))}
        return {"y": x[0], "none": None, "empty": [], **others}

    assert locate(model, SQUARE, max_evals=3, store=tmp_path / "s.zarr" if is_stored else None).n_failed == 0
    assert re.findall(r'"(\w+)" of a run .* not stored', caplog.text) == ["ragged", "complex", "huge"]
    assert "it has at least 10,000,000,000 values" in caplog.text
