import os
import resource
import shutil
import threading
from pathlib import Path

import pytest

from discloc_dist import StudyError, load, locate
from discloc_dist.store.reader import read_store
from discloc_dist.store.writer import StoreWriter, open_study
from tests.studies import SQUARE, as_dataset, numbered_run, plain, record, step


@pytest.mark.filterwarnings("ignore:Object at .*partial")
def test_the_store_opens_and_resumes_from_every_instant_of_its_life(tmp_path, monkeypatch):
    """The disk changes only by renames, so a copy made before each is what a kill could leave."""
    live, moments, stored = tmp_path / "live", [], []
    runs = [numbered_run(0), numbered_run(1, outputs={"late": 1.0}), numbered_run(2)]
    live.mkdir()

    def copying_first(rename):
        def renamed(source, target):
            if ".draft-" not in str(target):
                moments.append((shutil.copytree(live, tmp_path / str(len(moments))) / "s.zarr", len(stored)))
            return rename(source, target)

        return renamed

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying_first(Path.replace))
        patch.setattr(Path, "rename", copying_first(Path.rename))
        with open_study(live / "s.zarr", record(), False, print) as writer:
            writer.reserve(10)
            for run in runs[:2]:
                writer.append([run])
                stored.append(run)
        with open_study(live / "s.zarr", record(fingerprint="b"), True, print):
            pass

    assert len(moments) > 60
    for number, (path, n_stored) in enumerate(moments):
        if path.exists():
            as_dataset(path)
        if n_stored or path.exists():
            assert plain(read_store(path).runs) == plain(runs[:n_stored])
        if number % 7 == 0 or not path.exists():
            with open_study(path, record(), True, print) as writer:
                writer.append(runs[2:])
            assert plain(read_store(path).runs) == plain([*runs[:n_stored], runs[2]])
            assert as_dataset(path).sizes["evaluation"] == n_stored + 1
            assert not list(path.parent.glob(".*"))


def test_a_run_is_synced_before_its_status_and_that_before_append_returns(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync
    with open_study(tmp_path / "s.zarr", record(), False, print) as writer:
        writer.reserve(2)
        writer.append([numbered_run(0)])
        monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(os.fstat(fd).st_ino), fsync(fd)))
        writer.append([numbered_run(1)])
        when = {
            name: synced.index((tmp_path / "s.zarr" / name).stat().st_ino)
            for name in ("x/c/0/0", "x/c/0", "y/c/0", "y/c", "status/c/0", "status/c")
        }
    assert max(when["x/c/0/0"], when["y/c/0"]) < min(when["x/c/0"], when["y/c"])
    assert max(when["x/c/0"], when["y/c"]) < when["status/c/0"] < when["status/c"]


def test_readers_see_whole_runs_while_a_driver_writes(tmp_path):
    runs = [numbered_run(i) for i in range(1100)]
    with open_study(tmp_path / "s.zarr", record(), False, print) as writer:
        writer.reserve(2000)
        writer.append(runs[:980])
        reads = threading.Semaphore(0)

        def write():
            for start in range(980, 1100, 3):
                if start % 4 == 0:
                    reads.acquire()
                writer.append(runs[start : start + 3])

        writing = threading.Thread(target=write, daemon=True)
        writing.start()
        counts = []
        while writing.is_alive():
            reads.release()
            contents = read_store(tmp_path / "s.zarr")
            counts.append(len(contents.runs))
            assert plain(contents.runs[970:]) == plain(runs[970 : counts[-1]])
            assert contents.is_running
    assert counts == sorted(counts)
    assert len(set(counts)) > 1


def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(tmp_path):
    usual, calls = resource.getrlimit(resource.RLIMIT_FSIZE), []

    def model(x):
        calls.append(x)
        if len(calls) == 10:
            resource.setrlimit(resource.RLIMIT_FSIZE, (50, usual[1]))
        return step(x)

    try:
        with pytest.raises(StudyError, match="disk or your quota is full"):
            locate(model, SQUARE, max_evals=20, store=tmp_path / "s.zarr")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert load(tmp_path / "s.zarr").n_evals == 9
    assert not list(tmp_path.rglob("*.partial"))
    assert locate(model, SQUARE, max_evals=20, store=tmp_path / "s.zarr").n_evals == 20
    assert len(calls) == 21


def test_validation_runs_lie_apart(tmp_path):
    locate(step, SQUARE, max_evals=5, store=tmp_path / "s.zarr")
    writer = StoreWriter(tmp_path / "s.zarr", print, validating=True)
    writer.append([numbered_run(0)])
    writer.close()
    assert as_dataset(tmp_path / "s.zarr").sizes["evaluation"] == 5
    assert as_dataset(tmp_path / "s.zarr/validation").sizes["evaluation"] == 1
