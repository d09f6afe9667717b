import math

import pytest

from discloc_dist.models.fortran import parse_number
from discloc_dist.models.outputs import MissingOutputError, Output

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
        ('{"T": 1', {"key": "T"}, "not JSON"),
        ("t T\n0 1\n1", {"column": "T"}, "blank"),
        ("t T p\n0 1 2\n1 2.0-3.0\n", {"column": "T"}, "blank"),
        ("t,T\n0,1\n1,\n", {"column": "T"}, "blank"),
        (TABLE, {"column": "rho"}, "no table has a column"),
    ],
)
def test_a_missing_value_is_explained_and_no_earlier_one_is_used(tmp_path, text, how, cause):
    with pytest.raises(MissingOutputError, match=cause):
        read(tmp_path, text, **how)
