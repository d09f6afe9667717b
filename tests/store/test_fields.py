"""Arrays in the store."""

import math
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError
from discloc_dist.core import fields
from discloc_dist.core.fields import Field, Solution
from discloc_dist.core.runs import Status
from discloc_dist.core.sketch import sketch_of
from discloc_dist.store import table
from discloc_dist.store.reader import SKETCHES, read_store
from discloc_dist.store.staging import staged
from discloc_dist.store.writer import open_study
from tests.studies import as_dataset, numbered_run, record

# A chunk has room for 1,024, three and one of these.
SMALL, MEDIUM, LARGE = (2, 3), (20_000,), (10, 40, 100)


def values(index, shape):
    return np.random.default_rng(index).normal(size=shape)


def run_with(index, shapes, follow=(), status=Status.OK):
    outputs = {name: Field.of(values(index, shape)) for name, shape in shapes.items()}
    value = Solution({name: outputs[name] for name in follow}) if follow else float(index)
    return numbered_run(
        index, outputs=outputs, status=status, value=value if status is Status.OK else math.nan
    )


def store_runs(path, *batches, notify=print):
    with open_study(path, record(), False, notify) as writer:
        return [run for batch in batches for run in writer.append(batch)]


def arrays_of(runs):
    return [{name: each.load().tobytes() for name, each in run.outcome.fields.items()} for run in runs]


@settings(max_examples=6, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.tuples(st.sets(st.sampled_from("abc")), st.booleans()), max_size=5),
        min_size=2,
        max_size=2,
    )
)
def test_arrays_come_back_as_they_went_in_over_several_invocations(tmp_path_factory, invocations):
    path, shapes = tmp_path_factory.mktemp("store") / "s.zarr", {"a": SMALL, "b": MEDIUM, "c": LARGE}
    expected = [run_with(0, shapes)]
    returned = store_runs(path, expected)
    for plan in invocations:
        runs = [
            run_with(
                index, {name: shapes[name] for name in names}, status=Status.OK if ok else Status.NO_OUTPUT
            )
            for index, (names, ok) in enumerate(plan, len(expected))
        ]
        returned += store_runs(path, runs[:1], runs[1:])
        expected += runs
    assert arrays_of(read_store(path).runs) == arrays_of(returned) == arrays_of(expected)
    data = as_dataset(path)
    assert data.c.dims == ("evaluation", "c_dim_0", "c_dim_1", "c_dim_2")
    for name, shape in shapes.items():
        rows = [run.outcome.fields.get(name, np.full(shape, np.nan)) for run in expected]
        np.testing.assert_array_equal(data[name], np.array(rows))


def test_small_arrays_share_files_and_no_run_makes_a_folder(tmp_path):
    store_runs(tmp_path / "s.zarr", [run_with(i, {"a": SMALL, "b": MEDIUM, "c": LARGE}) for i in range(6)])
    assert [len(list((tmp_path / "s.zarr" / name).rglob("c*"))) for name in "abc"] == [1, 2, 6]


def test_any_name_is_safe_and_kept(tmp_path):
    names = [
        "x",
        "Status",
        "T",
        "t",
        "../up",
        "T_dim_0",
        "evaluation_2",
        "driver",
        "Θ",
        "zarr.json",
        "a" * 300,
    ]
    store_runs(tmp_path / "s.zarr", [run_with(0, dict.fromkeys(names, SMALL), follow=["Θ", "x"])])
    (run,) = read_store(tmp_path / "s.zarr").runs
    assert (list(run.outcome.outputs), list(run.outcome.parts)) == (names, ["Θ", "x"])
    data = as_dataset(tmp_path / "s.zarr")
    assert {each.attrs.get("discloc_output") for each in data.values()} == {None, *names}
    assert len({name.lower() for name in data}) == len(data)
    assert data.y.item() == pytest.approx(np.sqrt(np.mean(values(0, SMALL) ** 2)))
    assert [each.name for each in tmp_path.iterdir()] == ["s.zarr"]


def test_another_shape_is_kept_from_a_failed_run_and_left_out_of_a_good_one(tmp_path):
    runs = [run_with(0, {"r": (2,)}, status=Status.NOT_FINITE)]
    runs += [run_with(index, {"r": (size,)}) for index, size in enumerate([3, 4, 5, 3], 1)]
    notices = []
    store_runs(tmp_path / "s.zarr", *([run] for run in runs), notify=notices.append)
    kept = arrays_of(runs)
    assert arrays_of(read_store(tmp_path / "s.zarr").runs) == [*kept[:2], {}, {}, kept[4]]
    assert ["from (3,) to (4,)" in each for each in notices] == [True]
    np.testing.assert_array_equal(as_dataset(tmp_path / "s.zarr/odd_shapes").run_0_0, values(0, (2,)))


@pytest.mark.parametrize("shape", [SMALL, LARGE])
def test_the_array_of_a_run_that_never_counted_passes_to_no_other(tmp_path, monkeypatch, shape):
    store_runs(tmp_path / "s.zarr", [run_with(0, {"u": shape})])
    with monkeypatch.context() as patch:
        patch.setattr(table, "write_files", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            store_runs(tmp_path / "s.zarr", [run_with(1, {"u": shape, "v": (2,)})])
    store_runs(tmp_path / "s.zarr", [run_with(2, {"v": (5,)})])
    data = as_dataset(tmp_path / "s.zarr")
    assert data.u[1].isnull().all()
    np.testing.assert_array_equal(data.v[1], values(2, (5,)))


def test_a_write_that_failed_in_a_later_chunk_does_not_spoil_the_next(tmp_path, monkeypatch):
    runs = [run_with(index, {"u": MEDIUM}) for index in range(6)]
    with open_study(tmp_path / "s.zarr", record(), False, print) as writer:
        writer.append(runs[:2])
        with monkeypatch.context() as patch:
            patch.setattr(table, "write_files", lambda _: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                writer.append(runs[2:5])
        writer.append(runs[5:])
    assert arrays_of(read_store(tmp_path / "s.zarr").runs) == arrays_of([*runs[:2], runs[5]])


@pytest.mark.parametrize("is_staged", [False, True])
def test_arrays_are_synced_before_the_status(tmp_path, monkeypatch, is_staged):
    synced, fsync, store = [], os.fsync, tmp_path / "s.zarr"
    with open_study(store, record(), False, print) as writer:
        writer.append([run_with(0, {"a": SMALL, "c": LARGE})])
        writer.reserve(2)
        monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(os.fstat(fd).st_ino), fsync(fd)))
        run = run_with(1, {"a": SMALL, "c": LARGE})
        writer.append(
            [replace(run, outcome=staged(run.outcome, writer.staging_folder())) if is_staged else run]
        )
        last = {inode: number for number, inode in enumerate(synced)}
        for chunk in (store / "a/c.0.0.0", store / "c/c.1.0.0.0", store / "array_outputs/c/0"):
            when = [last[each.stat().st_ino] for each in (chunk, chunk.parent, store / "status/c/0")]
            assert when == sorted(when)
    assert arrays_of(read_store(store).runs[1:]) == arrays_of([run])


def test_a_worker_that_cannot_see_the_store_keeps_the_array(tmp_path):
    run = run_with(0, {"c": LARGE})
    assert staged(run.outcome, tmp_path / "elsewhere").fields == run.outcome.fields
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["removed", "garbled", "swapped"])
@pytest.mark.parametrize("shape", [MEDIUM, (10**5,)])
def test_a_damaged_array_is_reported_and_never_returned(tmp_path, fault, shape):
    store_runs(tmp_path / "s.zarr", [run_with(index, {"u": shape}) for index in range(4)])
    chunk = tmp_path / "s.zarr/u/c.0.0"
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 0xFF
    chunk.unlink()
    if fault != "removed":
        chunk.write_bytes(content if fault == "garbled" else chunk.with_name("c.1.0").read_bytes())
    with pytest.raises(InputError, match="the store is damaged"):
        arrays_of(read_store(tmp_path / "s.zarr").runs)


def test_runs_keep_their_own_arrays_when_their_store_is_set_aside(tmp_path):
    runs = [run_with(0, {"u": LARGE}, status=Status.OK), run_with(1, {"u": LARGE})]
    runs[0] = replace(runs[0], point=np.array([0.9, 0.9]))
    earlier = store_runs(tmp_path / "s.zarr", runs)
    with open_study(tmp_path / "s.zarr", record([(-1, 1), (-1, 0.8)]), True, print) as writer:
        assert arrays_of(writer.contents.runs) == arrays_of(runs[1:])
    assert arrays_of(earlier) == arrays_of(runs)
    shutil.rmtree(tmp_path / "s.old-1.zarr")
    with pytest.raises(InputError, match="has been moved"):
        arrays_of(earlier[:1])


@pytest.mark.parametrize(("cache", "n_sketched"), [("sound", 2), ("garbled", 6), ("of another version", 6)])
def test_saved_sketches_spare_reading_the_arrays(tmp_path, monkeypatch, cache, n_sketched):
    runs, store, calls = [run_with(i, {"u": MEDIUM}, follow="u") for i in range(6)], tmp_path / "s.zarr", []
    with open_study(store, record(), False, print) as writer:
        writer.append(runs[:5])
        writer.save_checkpoint({})
        writer.append(runs[5:])
    if cache == "garbled":
        (store / SKETCHES).write_bytes((store / SKETCHES).read_bytes()[:500])
    factor = 2 if cache == "of another version" else 1
    monkeypatch.setattr(fields, "sketch_of", lambda each: calls.append(1) or sketch_of(factor * each))
    for index, run in enumerate(read_store(store).runs):
        expected = sketch_of(factor * values(index, MEDIUM))
        np.testing.assert_array_equal(run.outcome.parts["u"].sketch.waves, expected.waves)
    assert len(calls) == n_sketched
