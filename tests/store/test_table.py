import math

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError, load, locate
from discloc_dist.core.runs import Status
from discloc_dist.store.reader import read_store
from discloc_dist.store.writer import open_study
from tests.studies import SQUARE, as_dataset, numbered_run, plain, record, step

text = st.text(max_size=12)
outputs = st.dictionaries(text.filter(bool), st.floats(allow_nan=False) | st.booleans() | text, max_size=3)
outcomes = st.one_of(
    st.fixed_dictionaries({"value": st.floats(allow_nan=False, allow_infinity=False), "outputs": outputs}),
    st.fixed_dictionaries(
        {"status": st.sampled_from(list(Status)[1:]), "value": st.just(math.nan), "message": text}
    ),
)


def store_runs(path, *batches):
    with open_study(path, record(), False, print) as writer:
        for batch in batches:
            writer.append(batch)


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.lists(outcomes, max_size=4), min_size=1, max_size=2))
def test_runs_come_back_as_they_went_in_over_several_invocations(tmp_path_factory, invocations):
    path, expected = tmp_path_factory.mktemp("store") / "s.zarr", []
    for changes in invocations:
        runs = [numbered_run(len(expected) + i, **each) for i, each in enumerate(changes)]
        store_runs(path, runs[:1], runs[1:])
        expected += runs
    found = read_store(path).runs
    assert [run.outcome.outputs for run in found] == [run.outcome.outputs for run in expected]
    for run in (*found, *expected):
        run.outcome.outputs.clear()  # their order is not kept
    assert plain(found) == plain(expected)


@pytest.mark.filterwarnings("error::zarr.errors.ZarrUserWarning")
def test_xarray_shows_one_row_for_each_run(tmp_path):
    def model(a, b):
        if a > 0.6:
            raise ValueError("too hot")
        return {"flame": float(b > 0.1), "twice_a": 2 * a, "mode": "lean"}

    result = locate(model, {"a": (-1, 1), "b": (-1, 1)}, max_evals=25, store=tmp_path / "s.zarr")
    data = as_dataset(tmp_path / "s.zarr")
    failed = result.x[:, 0] > 0.6
    assert 0 < failed.sum() < 25
    assert data.x.dims == ("evaluation", "parameter")
    np.testing.assert_array_equal(data.x.sel(parameter="b"), result.x[:, 1])
    np.testing.assert_array_equal(data.y, result.y)
    np.testing.assert_array_equal(data.label, result.labels)
    np.testing.assert_array_equal(data.status, np.where(failed, Status.ERROR, Status.OK))
    np.testing.assert_array_equal(data.outputs.sel(output="twice_a")[~failed], 2 * result.x[~failed, 0])
    assert set(data.text_outputs.values[~failed]) == {'{"mode": "lean"}'}
    assert all("too hot" in message for message in data.message.values[failed])
    assert all([*data.phase.values, *data.worker.values])
    assert (data.start > 0).all()
    assert (data.duration >= 0).all()
    assert data.attrs["format_version"] == 2
    assert [each["name"] for each in data.attrs["study"]["parameters"]] == ["a", "b"]


@pytest.mark.parametrize("names", [("ignited", "=cold"), (True, False)])
def test_categories_keep_their_names_and_numbers(tmp_path, names):
    result = locate(lambda x: names[int(step(x))], SQUARE, max_evals=15, store=tmp_path / "s.zarr")
    data, loaded = as_dataset(tmp_path / "s.zarr"), load(tmp_path / "s.zarr")
    assert set(result.categories) == set(names)
    assert tuple(data.y.attrs["categories"]) == loaded.categories == result.categories
    np.testing.assert_array_equal(data.y, result.y)


def test_a_value_of_the_wrong_kind_is_refused_and_the_rest_are_kept(tmp_path):
    runs = [numbered_run(0), numbered_run(1, value="diverged"), numbered_run(2)]
    with pytest.raises(InputError, match="both numbers and the category 'diverged'"):
        store_runs(tmp_path / "s.zarr", runs)
    assert load(tmp_path / "s.zarr").y.tolist() == [0, 2]


def test_ten_thousand_runs_with_forty_outputs_take_few_files(tmp_path):
    named = [f"out{k}" for k in range(40)]
    runs = [numbered_run(i, outputs=dict.fromkeys(named, float(i))) for i in range(10_000)]
    store_runs(tmp_path / "s.zarr", runs[:1000], runs[1000:1030], runs[1030:])
    assert sum(path.is_file() for path in tmp_path.rglob("*")) < 300
    assert plain(read_store(tmp_path / "s.zarr").runs) == plain(runs)


def test_unprintable_and_endless_messages_are_stored(tmp_path):
    message = "start \udcff" + "x" * 100_000 + "end"
    store_runs(tmp_path / "s.zarr", [numbered_run(0, status=Status.ERROR, message=message)])
    stored = read_store(tmp_path / "s.zarr").runs[0].outcome.message
    assert (stored[:12], stored[-3:]) == ("start \\udcff", "end")
    assert len(stored) < 5000


def test_an_array_that_was_rechunked_is_not_added_to(tmp_path):
    store_runs(tmp_path / "s.zarr", [numbered_run(3)])
    zarr.create_array(tmp_path / "s.zarr/y", data=np.array([3.0]), chunks=(7,), overwrite=True)
    with pytest.raises(InputError, match="another program has changed"):
        store_runs(tmp_path / "s.zarr", [numbered_run(4)])


def test_columns_that_are_mostly_blank_keep_each_cell_in_its_row(tmp_path):
    filled = {1: {"outputs": {"rare": 2.0, "mode": "lean"}}, 1022: {"outputs": {"rare": 3.0}}}
    runs = [numbered_run(i, **filled.get(i, {})) for i in range(1028)]
    store_runs(
        tmp_path / "s.zarr", *([run] for run in runs[:4]), runs[4:1021], *([run] for run in runs[1021:])
    )
    assert plain(read_store(tmp_path / "s.zarr").runs) == plain(runs)
