import shutil

import matplotlib
import pytest
import xarray

from discloc_dist import Locator, load, locate
from discloc_dist.cli.report import report_beside
from discloc_dist.report.page import Report
from tests.studies import SQUARE, as_dataset, discloc


def burner(x):
    if x[0] > 0.8:
        raise ValueError("too rich")
    return {"state": "lit" if x[1] > 0 else "out", "T": x[0], "steady": bool(x[0] > 0)}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    store = tmp_path_factory.mktemp("burner") / "study.zarr"
    locate(burner, SQUARE, max_evals=10, initial_points=[[0, 0.5], [0, -0.5], [0.9, 0]], store=store)
    return store


@pytest.fixture
def store(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study.zarr")


def test_the_dataset_is_that_of_the_store(store):
    result, stored = load(store), as_dataset(store)
    dataset = result.to_xarray()
    stored.attrs = dataset.attrs
    xarray.testing.assert_identical(dataset, stored)
    assert Locator(SQUARE).result().to_xarray().x.shape == (0, 2)


def test_report_writes_beside_the_store_whatever_the_users_style(store, capsys):
    with matplotlib.rc_context({"text.usetex": True}):
        status, out, _ = discloc(capsys, "report", store)
    page = store.parent / "study.files" / "report.html"
    assert (status, out) == (0, f"Report: {page}\n")
    assert "ValueError: too rich" in page.read_text()
    assert list(page.parent.iterdir()) == [page]


def test_report_works_on_a_running_study_from_before_its_first_run(tmp_path, capsys):
    pages = []

    def model(x):
        discloc(capsys, "report", tmp_path / "live.zarr", "--output", tmp_path / "new" / "now.HTML")
        pages.append((tmp_path / "new" / "now.HTML").read_text())
        return x[0]

    locate(model, SQUARE, max_evals=2, store=tmp_path / "live.zarr")
    assert ["still running" in page for page in pages] == [True, True]
    assert ["nothing is known yet" in page for page in pages] == [True, False]
    assert ["Regime map" in page for page in pages] == [False, True]


@pytest.mark.parametrize("output", ["study.toml", "folder.html", "study.toml/page.html"])
def test_an_unusable_output_is_refused_and_nothing_is_lost(store, tmp_path, capsys, output):
    (tmp_path / "study.toml").write_text("precious")
    (tmp_path / "folder.html").mkdir()
    status, _, error = discloc(capsys, "report", store, "--output", tmp_path / output)
    assert status == 2
    assert "--output" in error
    assert (tmp_path / "study.toml").read_text() == "precious"


def test_a_failure_to_draw_is_only_a_warning(store, capsys, monkeypatch):
    monkeypatch.setattr(Report, "write_page", lambda *_: 1 / 0)
    report_beside(store, load(store))
    out, error = capsys.readouterr()
    picture = store.parent / "study.files" / "boundary.png"
    assert out == f"Picture: {picture}\n"
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "ZeroDivisionError" in error
    assert f"discloc report {store}" in error
