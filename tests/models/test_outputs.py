import math
import re

import numpy as np
import pytest

from discloc_dist.models import patterns
from discloc_dist.models.outputs import MissingOutputError, Output
from discloc_dist.tables.numerals import parse_number
from discloc_dist.utils.text import TextFile
from tests.solvers import write

TABLE = """\
Solver 2.1, run 7
#  time     T      p
   0.0    300.0   1.0
   1.0    2.1D3   2.0
   2.0    900.0   3.0
done after 3 steps
"""


def read(folder, text, **how):
    (folder / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
    return Output(file="out", **how).read(folder)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0D+7", 1e7),
        ("3.14-114", 3.14e-114),
        ("-.5q2", -50),
        ("0.1+101", 1e100),
        ("7.,", 7),
        ("-Infinity", -math.inf),
    ],
)
def test_fortran_spellings(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "1_000", "1,5", "2024-123", "1.0-5", "1.0E", "0x10", "1.2.3", "info"])
def test_what_is_no_number_is_not_guessed(text):
    assert parse_number(text) is None


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        ("noise\n 4.5 \n\n", {}, 4.5),
        ("T = 1\nT = 2\n", {"pattern": r"T = (\S+)"}, 2),
        ("T = 1\r\nT = 2\r\n", {"pattern": r"^T = (.*)$", "take": "first"}, 1),
        (b"\xb0C \xff\nT = 2", {"pattern": r"T = (\S+)"}, 2),
        ("T = 1.5e-3 K", {"pattern": r"T = ([\d.]+)"}, 1.5e-3),
        ("T = 1.5 K\nT = -2 K", {"pattern": r"T = (\d+\.?\d*) K"}, -2),
        ("from 1.5-2.5", {"pattern": r"from [\d.]+-([\d.]+)"}, 2.5),
        ("T = 3 °C".encode("cp1252"), {"pattern": r"T = (\S+) °C"}, 3),
        ("10%\r50%\r7.5\r", {}, 7.5),
        ("T = 2".encode("utf-16"), {"pattern": r"T = (\S+)"}, 2),
        ('{"a": {"T": [1, 5, 3]}}', {"key": "a.T[1]"}, 5),
        ('{"a": {"T": [1, 5, 3]}}', {"key": "a.T", "take": "mean"}, 3),
        ('{"T.max": 4}', {"key": "T.max"}, 4),
        ('{"lit": true}', {"key": "lit"}, True),
        ('{"state": "lit"}', {"key": "state", "category": True}, "lit"),
        (TABLE, {"column": "T"}, 900),
        (TABLE, {"column": "T", "take": "max"}, 2100),
        (TABLE, {"column": 2, "take": "first"}, 300),
        (TABLE, {"column": -1}, 3),
        ('t,"T max"\n0,1.5\n1,2.5\n', {"column": "T max"}, 2.5),
        ("t;T\n0;1,5\n", {"column": "T"}, 1.5),
        ("\tT\n0\t1.5\n", {"column": "T"}, 1.5),
        ("probe,zone,T\ninlet,a,1.5\noutlet,b,2.5\n", {"column": "T"}, 2.5),
        ("t state\n0 cold\n1 lit\n", {"column": "state", "category": True}, "lit"),
    ],
)
def test_values_are_found(tmp_path, text, how, value):
    assert read(tmp_path, text, **how) == value


@pytest.mark.parametrize("take", ["last", "max", "min"])
def test_a_nan_is_not_passed_over(tmp_path, take):
    assert math.isnan(read(tmp_path, "t T\n0 1\n1 NaN\n", column="T", take=take))


@pytest.mark.parametrize(
    ("text", "how", "cause"),
    [
        ("nothing", {"pattern": r"T = (\S+)"}, "nothing matches"),
        ("T = 1\nT = diverged", {"pattern": r"T = (\S+)"}, "category = true"),
        ('{"T_max": 1}', {"key": "Tmax"}, 'did you mean "T_max"'),
        ("T = 310,75", {"pattern": r"T = ([\d.]+)"}, "decimal point"),
        ('{"T": 1', {"key": "T"}, "not JSON"),
        ("t T\n0 1\n1", {"column": "T"}, "line 3 has 1 cells"),
        ("t,T\n0,1\n1,\n", {"column": "T"}, "blank"),
        (TABLE, {"column": "rho"}, "no table has a column"),
    ],
)
def test_a_missing_value_is_explained_and_no_earlier_one_is_used(tmp_path, text, how, cause):
    with pytest.raises(MissingOutputError, match=cause):
        read(tmp_path, text, **how)


def test_a_pattern_for_digits_does_not_pass_over_a_nan(tmp_path):
    assert math.isnan(read(tmp_path, "T = 1.5\nT = nan\n", pattern=r"T = ([0-9.]+)"))


@pytest.mark.parametrize(
    "pattern",
    [
        r"^(\d+) a$",
        r"\A(\d+)",
        r"(\d+) b\n\d+ a\n\d+ a",
        r"(\d+) \w\n\Z",
        r"(?s)\A.*\n(\d+) b",
        r"(?<=b\n)(\d+)",
    ],
)
def test_a_sliding_window_finds_what_a_search_of_the_whole_does(tmp_path, monkeypatch, pattern):
    text = "".join(f"{line} {'ab'[line % 7 == 0]}\n" for line in range(1, 3001))
    (tmp_path / "out").write_text(text)
    monkeypatch.setattr("discloc_dist.utils.text._BLOCK_BYTES", 100)
    monkeypatch.setattr(patterns, "_WINDOW", 300)
    monkeypatch.setattr(patterns, "_LONGEST_MATCH", 40)
    whole = [(int(number), number) for number in re.findall(pattern, text, re.MULTILINE)]
    assert list(patterns.find_matches(TextFile(tmp_path / "out"), pattern)) == whole != []


def written(folder, files):
    for name, text in files.items():
        write(folder / name, text)
    return folder


@pytest.mark.parametrize(
    ("pattern", "files"),
    [
        ("post/*/p", ["post/1e-05/p", "post/9/p", "post/9.25/p", "post/9.5/p", "post/10/p"]),
        ("out_*.txt", ["out_2.txt", "out_9.txt", "out_10.txt"]),
        ("**/p", ["a/0.25/p", "a/0.5/p"]),
        ("*/p", ["0.orig/p", "0/p", "0.5/p"]),
        ("p[1]", ["p1", "p[1]"]),
    ],
)
def test_a_wildcard_finds_the_latest_time(tmp_path, pattern, files):
    written(tmp_path, {name: str(index) for index, name in enumerate(files)})
    assert Output(file=pattern).trace(tmp_path) == (len(files) - 1, f"{files[-1]}, line 1")


@pytest.mark.parametrize(
    ("pattern", "files", "cause"),
    [
        ("*/p", ["1/p", "2/U"], "the latest folder, 2, has no such file"),
        ("*.csv", ["lift.csv", "drag.csv"], "no number tells"),
        ("*/p", ["1/U"], "wrote no such file"),
    ],
)
def test_a_wildcard_takes_no_other_file_instead(tmp_path, pattern, files, cause):
    with pytest.raises(MissingOutputError, match=cause):
        Output(file=pattern).read(written(tmp_path, dict.fromkeys(files, "1")))


@pytest.fixture(scope="module")
def arrays(tmp_path_factory):
    folder, field = tmp_path_factory.mktemp("arrays"), np.array([[1.0, 2, 3], [4, 9, 6]])
    np.save(folder / "one.npy", [7.5])
    np.save(folder / "field.npy", field)
    np.save(folder / "records.npy", np.array([(0, 1.5), (1, 2.5)], dtype=[("t", int), ("T", float)]))
    np.save(folder / "objects.npy", np.array([{}]), allow_pickle=True)
    np.savez(folder / "many.npz", T=field, lit=True, z=1j)
    h5py, netcdf = pytest.importorskip("h5py"), pytest.importorskip("netCDF4")
    with h5py.File(folder / "out.h5", "w") as file:
        file["flow/T"], file["state"], file["lift"] = field, "stalled", 0.5
    for name, kind in [("out.nc", "NETCDF4"), ("classic", "NETCDF3_CLASSIC"), ("netcdf.h5", "NETCDF4")]:
        with netcdf.Dataset(folder / name, "w", format=kind) as file:
            file.createDimension("time", 3)
            packed = file.createVariable("T", "i2", ["time"], fill_value=-1)
            packed.scale_factor = 0.5
            packed[:2] = [300.5, 310.5]
    (folder / "cut.h5").write_bytes((folder / "out.h5").read_bytes()[:100])
    (folder / "raw").write_bytes(field.tobytes() + b"\1")
    return folder


@pytest.mark.parametrize(
    ("file", "how", "value"),
    [
        ("one.npy", {}, 7.5),
        ("field.npy", {"key": "[-1, 0]"}, 4),
        ("field.npy", {"column": 2}, 9),
        ("field.npy", {"take": "max"}, 9),
        ("records.npy", {"column": "T"}, 2.5),
        ("many.npz", {"key": "T[0]", "take": "mean"}, 2),
        ("many.npz", {"key": "lit"}, True),
        ("out.h5", {"key": "/flow/T[:, 2]", "take": "first"}, 3),
        ("out.h5", {"key": "lift"}, 0.5),
        ("out.h5", {"key": "state", "category": True}, "stalled"),
        ("out.nc", {"key": "T[1]"}, 310.5),
        ("classic", {"key": "T[:2]", "take": "min"}, 300.5),
        ("netcdf.h5", {"take": "first"}, 300.5),
    ],
)
def test_binary_files_are_read(arrays, file, how, value):
    assert Output(file=file, **how).read(arrays) == value


def test_a_fill_value_is_no_number(arrays):
    assert math.isnan(Output(file="out.nc", key="T").read(arrays))


@pytest.mark.parametrize(
    ("file", "how", "cause"),
    [
        ("field.npy", {}, r"shape \(2, 3\), with no last element"),
        ("field.npy", {"key": "[2, 0]"}, "has no element"),
        ("field.npy", {"pattern": "(.)"}, "binary file"),
        ("objects.npy", {}, "cannot be read"),
        ("many.npz", {}, "key must name one"),
        ("many.npz", {"key": "z"}, "not a number"),
        ("out.h5", {"key": "flow/t"}, 'did you mean "flow/T"'),
        ("cut.h5", {}, "cannot be read"),
        ("raw", {}, "is not text"),
    ],
)
def test_a_binary_file_without_the_value_is_explained(arrays, file, how, cause):
    with pytest.raises(MissingOutputError, match=cause):
        Output(file=file, **how).read(arrays)


def test_the_last_line_of_a_long_log_is_found_and_numbered(tmp_path):
    (tmp_path / "stdout.log").write_text("iteration 7, residual 1e-05\n" * 100_000 + "\n0.5\n\n")
    assert Output().trace(tmp_path) == (0.5, "standard output, line 100002")
