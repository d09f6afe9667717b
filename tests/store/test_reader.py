import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

from discloc_dist import InputError, load, locate
from discloc_dist.execution.restoring import WITHOUT_CHECKPOINT, stored_result
from discloc_dist.search.paper import PaperSettings
from discloc_dist.store.header import FORMAT_VERSION
from discloc_dist.store.reader import CHECKPOINT, read_store
from tests.studies import SQUARE, as_dataset, step

RELEASED = Path(__file__).with_name("released")
PROBES = np.random.default_rng(0).uniform(-1, 1, (500, 2))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("finished") / "s.zarr"
    return path, locate(step, SQUARE, max_evals=40, store=path)


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "s.zarr")


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_load_gives_what_locate_returned(finished):
    loaded, returned = load(finished[0]), finished[1]
    assert loaded.summary() == returned.summary()
    assert loaded.error_history == returned.error_history
    np.testing.assert_array_equal(loaded.labels, returned.labels)
    np.testing.assert_array_equal(loaded.predict_proba(PROBES), returned.predict_proba(PROBES))


def test_a_live_store_has_a_checkpoint_and_says_that_it_is_running(tmp_path):
    seen = []

    def model(x):
        seen.append(None)
        if len(seen) == 12:
            seen[0] = read_store(tmp_path / "s.zarr")
        return step(x)

    locate(model, SQUARE, max_evals=12, store=tmp_path / "s.zarr")
    assert 0 < seen[0].checkpoint["notes"]["n_runs"] <= 11
    assert (stored_result(seen[0]).n_evals, stored_result(seen[0]).stop_reason) == (11, "still running")


@pytest.mark.parametrize("fault", ["missing", "cut short", "nonsense"])
def test_the_runs_alone_open_and_resume(store, fault):
    saved = json.loads(gzip.decompress((store / CHECKPOINT).read_bytes()))
    saved["notes"]["search"] = {"from": "another version"}
    nonsense = gzip.compress(json.dumps(saved).encode())
    (store / CHECKPOINT).unlink()
    if fault != "missing":
        (store / CHECKPOINT).write_bytes(nonsense if fault == "nonsense" else nonsense[:30])
    assert (load(store).n_evals, load(store).n_regimes) == (40, 2)
    assert "from the runs alone" in load(store).summary()
    assert WITHOUT_CHECKPOINT in locate(step, SQUARE, max_evals=40, store=store).warnings
    assert WITHOUT_CHECKPOINT in load(store).warnings
    assert locate(step, SQUARE, max_evals=43, store=store).n_evals == 43
    assert WITHOUT_CHECKPOINT not in load(store).warnings


def test_infinite_and_numpy_settings_survive_strict_json(tmp_path):
    store, settings = tmp_path / "s.zarr", {"n_edge": np.inf, "delta_t": np.inf, "n_add": np.int64(2)}
    study = {"method": "paper", "settings": settings}
    locate(step, SQUARE, max_evals=8, store=store, **study)
    json.loads((store / "zarr.json").read_text(), parse_constant=pytest.fail)
    stored = PaperSettings(**read_store(store).header.study.search["settings"])
    assert stored == PaperSettings(n_edge="unlimited", delta_t="unlimited", n_add=2)
    assert WITHOUT_CHECKPOINT not in load(store).warnings
    resumed = locate(step, SQUARE, max_evals=14, store=store, **study)
    np.testing.assert_array_equal(resumed.x, locate(step, SQUARE, max_evals=14, **study).x)


@pytest.mark.parametrize("part", ["zarr.json", "x/zarr.json", "x/c/0/0", "y/c/0", "status/c/0"])
@pytest.mark.parametrize("fault", ["removed", "garbled"])
def test_a_damaged_store_is_reported_and_left_alone(store, part, fault):
    content = bytearray((store / part).read_bytes())
    (store / part).unlink()
    if fault == "garbled":
        content[len(content) // 2] ^= 0xFF
        (store / part).write_bytes(content)
    before = files_of(store)
    for use in (load, lambda path: locate(step, SQUARE, store=path)):
        with pytest.raises(InputError, match="the store is damaged"):
            use(store)
    assert files_of(store) == before


def test_a_newer_store_asks_for_an_upgrade(store):
    zarr.open_group(store).attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match="upgrade discloc-dist"):
        locate(step, SQUARE, store=store)


@pytest.mark.parametrize("kind", ["file", "folder", "other zarr"])
def test_what_is_not_our_store_is_never_touched(tmp_path, kind):
    path = tmp_path / "results"
    if kind == "other zarr":
        zarr.create_group(path).create_array("x", data=np.ones(3))
    else:
        thesis = path if kind == "file" else path / "thesis.tex"
        thesis.parent.mkdir(exist_ok=True)
        thesis.write_text("precious")
    before = files_of(tmp_path)
    with pytest.raises(InputError, match="not a discloc store"):
        locate(step, SQUARE, store=path)
    assert files_of(tmp_path) == before


def test_an_empty_folder_becomes_a_store_and_a_missing_one_is_named(tmp_path):
    assert locate(step, SQUARE, max_evals=3, store=tmp_path).n_evals == load(tmp_path).n_evals == 3
    with pytest.raises(InputError, match="nowhere: there is no store here"):
        load(tmp_path / "nowhere")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_and_resumes(tmp_path, version):
    """The stores were written by scripts/make_store_fixture.py, and are never written again once released."""
    from scripts.make_store_fixture import BOUNDS, FOLLOW, burner

    shutil.unpack_archive(RELEASED / f"format-{version}.tar.gz", tmp_path, filter="data")
    store = tmp_path / "burner.zarr"
    result = load(store)
    assert as_dataset(store).attrs["format_version"] == version
    assert (result.n_evals, result.n_regimes, result.validation.n_runs) == (40, 2, 5)
    assert result.n_failed > 0
    assert WITHOUT_CHECKPOINT not in result.warnings
    lean, rich = result.predict([[0.55, 1e5], [1.2, 1e6]])
    assert lean != rich
    assert {run.outcome.outputs["state"] for run in result.runs if run.outcome.outputs} == {"burning", "out"}
    for run in (run for run in result.runs if run.outcome.outputs and version > 1):
        np.testing.assert_allclose(run.outcome.parts["profile"], burner(*run.point)["profile"])
    follow = FOLLOW if version > 1 else None
    extended = locate(burner, BOUNDS, max_evals=45, store=store, follow=follow, accept_changes=True)
    assert extended.n_evals == 45
    assert as_dataset(store).attrs["format_version"] == FORMAT_VERSION
