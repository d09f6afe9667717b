"""Arrays and several outputs, from functions and from commands."""

import json
import math

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as numpy_strategies
from scipy.io import FortranFile

from discloc_dist import InputError, StudyError
from discloc_dist.core.runs import Status
from discloc_dist.core.space import Space
from discloc_dist.models import series
from discloc_dist.models.function import FunctionModel
from discloc_dist.models.outcomes import left_out
from discloc_dist.models.outputs import MissingOutputError, Output
from tests.solvers import model_from, run_at, write

SPACE = Space.from_bounds({"a": (0, 1)})
GRID = np.arange(12.0).reshape(3, 4)
HUGE = np.broadcast_to(1.0, (10**6, 10**6))


class Unconvertible:
    def __array__(self, *_, **__):
        raise NotImplementedError("it is on a GPU")


def outcome_of(returned, follow=None, **circumstances):
    late = []  # so that the model's fingerprint need not look into it
    model = FunctionModel(lambda a: late[0], SPACE, follow)
    late.append(returned)
    return run_at(model, 0, **circumstances)


@pytest.mark.parametrize(
    "returned",
    [GRID, GRID.tolist(), tuple(GRID), GRID.astype(">i2"), xarray.DataArray(GRID), GRID.astype(object)],
)
def test_an_array_of_any_make_is_followed_whole(returned):
    outcome = outcome_of(returned)
    assert outcome.value.shapes == {"field": (3, 4)}
    np.testing.assert_array_equal(outcome.outputs["field"], GRID)


def test_an_array_comes_back_from_a_child_process():
    outcome = outcome_of({"n": 1, "T": np.arange(10**5)}, ["T", "n"], on_worker=True)
    assert list(outcome.value.shapes.items()) == [("T", (10**5,)), ("n", ())]
    np.testing.assert_array_equal(outcome.value.parts["T"], np.arange(10**5))


def test_a_model_may_reuse_its_buffer():
    buffer = np.zeros(3)
    outcome = outcome_of(buffer)
    buffer += 1
    assert not outcome.outputs["field"].load().any()


@pytest.mark.parametrize(
    ("returned", "follow", "value"),
    [
        ({"T": GRID}, "T[1,2]", 6.0),
        ({"T": GRID}, ["T[-1][0]"], 8.0),
        ({"T [K]": GRID}, "T [K][0, 1]", 1.0),
        ({"T": GRID, "T[0]": 5}, "T[0]", 5.0),
        (GRID, "[2, 3]", 11.0),
        ([[1.0, 2.0]], "[1]", 2.0),
        (np.array([[1.0], [2.0]]), "[1]", 2.0),
        (np.array([1.0, math.nan]), "[0]", 1.0),
        (["lit", 2.0], "[0]", "lit"),
        (np.array([False, True]), "[1]", True),
        ([[3.0]], None, 3.0),
    ],
)
def test_one_element_is_a_plain_value(returned, follow, value):
    found = outcome_of(returned, follow).value
    assert (found, type(found)) == (value, type(value))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(numpy_strategies.array_shapes(min_side=2, max_dims=4), st.data())
def test_a_value_that_is_not_finite_is_found_and_spoils_only_itself(shape, data):
    index = tuple(data.draw(st.integers(0, size - 1)) for size in shape)
    values = np.full(shape, 1e300)
    assert outcome_of(values).value.rms == pytest.approx(1e300)
    values[index] = data.draw(st.sampled_from([math.nan, math.inf, -math.inf]))
    outcome = outcome_of({"u": values})
    assert outcome.status is Status.NOT_FINITE
    assert f"u{list(index)}" in outcome.message
    assert outcome_of({"u": values}, f"u{[index[0] - 1, *index[1:]]}").value == 1e300


@pytest.mark.parametrize(
    ("returned", "follow", "status", "words"),
    [
        (np.ma.masked_equal(GRID, 5), None, Status.NOT_FINITE, "field[1, 1]"),
        (list(np.ma.masked_equal(GRID, 5)), None, Status.NOT_FINITE, "field[1, 1]"),
        ([1.0, None], None, Status.NOT_FINITE, "field[1]"),
        ({"a": 1, "b": math.nan}, ["a", "b"], Status.NOT_FINITE, "nan for b"),
        ({"a": 1, "b": "lit"}, ["a", "b"], Status.NO_OUTPUT, "follow it alone"),
        ({"lift": 1, "drag": 2}, ["lift", "darg"], Status.NO_OUTPUT, 'did you mean "drag"'),
        ({"T": GRID}, "T[1]", Status.NO_OUTPUT, "T has shape (3, 4)"),
        ({"T": GRID}, "T[3,0]", Status.NO_OUTPUT, "counted from 0"),
        (GRID * 1j, None, Status.NO_OUTPUT, "real numbers"),
        (np.empty(0), None, Status.NO_OUTPUT, "shape (0,)"),
    ],
)
def test_what_cannot_be_followed_fails_with_its_cause(returned, follow, status, words):
    outcome = outcome_of(returned, follow)
    assert outcome.status is status
    assert words in outcome.message


@pytest.mark.parametrize(
    "other",
    [[[1, 2], [3]], HUGE, [HUGE, HUGE], range(10**12), GRID * 1j, ["a", "b"], [], {"a": 1}, Unconvertible()],
)
def test_an_output_that_cannot_be_stored_does_not_fail_the_run(other):
    outcome = outcome_of({"T": 2.0, "other": other})
    assert (outcome.value, outcome.outputs) == (2, {"T": 2})


@pytest.mark.parametrize("follow", [[], ["a", "a"], ["a", 1], 3, {"a", "b"}])
def test_a_malformed_follow_is_refused(follow):
    with pytest.raises(InputError, match="follow: "):
        outcome_of(1.0, follow)


def read_all(folder, **keys):
    return Output(take="all", **keys).read(folder).load()


def test_all_of_a_column_a_pattern_or_a_list_is_read(tmp_path):
    write(tmp_path / "line.dat", "# x  T\n0.0 1.0D+2\n0.5 2.5D+2\n1.0 3.0D+2\n1.5 4.0D+2\n")
    write(tmp_path / "stdout.log", "r = 3\nnoise\nr = 2\n")
    write(tmp_path / "out.json", json.dumps({"T": GRID.tolist(), "ragged": [[1, 2], [3]]}))
    assert read_all(tmp_path, file="line.dat", column="T").tolist() == [100, 250, 300, 400]
    assert read_all(tmp_path, file="line.dat", column=2, shape=[2, 2]).tolist() == [[100, 250], [300, 400]]
    assert read_all(tmp_path, pattern=r"r = (\S+)").tolist() == [3, 2]
    np.testing.assert_array_equal(read_all(tmp_path, file="out.json", key="T"), GRID)
    assert Output(file="line.dat", column="T").read(tmp_path) == 400
    with pytest.raises(MissingOutputError, match=r"line.dat: has 4 value\(s\), but shape = \[2, 3\] needs 6"):
        read_all(tmp_path, file="line.dat", column=2, shape=[2, 3])
    with pytest.raises(MissingOutputError, match="lists of equal length"):
        read_all(tmp_path, file="out.json", key="ragged")


def test_binary_files_are_read_whole_or_in_part(tmp_path):
    np.save(tmp_path / "T.npy", np.asfortranarray(GRID))
    np.savez(tmp_path / "all.npz", T=GRID, p=GRID * 2)
    GRID.astype(">f4").tofile(tmp_path / "T.raw")
    with FortranFile(tmp_path / "fort.10", "w") as file:
        file.write_record(GRID.astype("f4"))
    for keys, expected in [
        ({"file": "T.npy"}, GRID),
        ({"file": "T.npy", "column": 2}, GRID[:, 1]),
        ({"file": "all.npz", "key": "p[-1, 1:]"}, 2 * GRID[-1, 1:]),
        ({"file": "T.raw", "dtype": ">f4", "shape": [3, 4]}, GRID),
        ({"file": "T.raw", "dtype": ">f4", "shape": [3, 4], "key": "[1]"}, GRID[1]),
        ({"file": "fort.10", "dtype": "float32", "offset": 4}, GRID.ravel()),
        ({"file": "fort.10", "dtype": "float32", "offset": 4, "shape": [3, 4]}, GRID),
    ]:
        np.testing.assert_array_equal(read_all(tmp_path, **keys), expected, strict=True)
    assert Output(file="T.raw", dtype=">f4", take="max").read(tmp_path) == 11


@pytest.mark.parametrize("keys", [{"dtype": "float32", "shape": [3, 4]}, {"dtype": "f8", "offset": 4}])
def test_a_raw_file_of_another_size_is_not_misread(tmp_path, keys):
    GRID.tofile(tmp_path / "T.raw")
    with pytest.raises(MissingOutputError, match=r"has 96 bytes, .* check dtype, shape and offset"):
        read_all(tmp_path, file="T.raw", **keys)


SOLVER = """
command = ["sh", "-c", "printf 'x T\\\\n0 {{ a }}\\\\n1 5\\\\n2 %s\\\\n' $0 > line.dat", "LAST"]
outputs.T = { file = "line.dat", column = "T", take = "all" }
outputs.x = { file = "line.dat", column = "x" }
outputs.state = { pattern = '(\\w+)', category = true }
"""


def test_a_command_follows_arrays_elements_and_several_outputs(tmp_path):
    def outcome(follow, last="7"):
        return run_at(
            model_from(tmp_path, f"{SOLVER.replace('LAST', last)}follow = {follow}"), 0.5, folder=tmp_path
        )

    assert outcome('"T"').value.parts["T"].load().tolist() == [0.5, 5, 7]
    assert outcome('["x", "T[1]"]').value.parts == {"x": 2, "T[1]": 5}
    assert outcome('"T[0]"', last="NaN").value == 0.5
    failed = outcome('["x", "T"]', last="NaN")
    assert (failed.status, "T[2]" in failed.message) == (Status.NOT_FINITE, True)


def test_only_a_followed_array_beyond_the_limit_stops_a_command(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "MAX_ARRAY_VALUES", 2)
    outcome = run_at(model_from(tmp_path, SOLVER.replace("LAST", "7") + 'follow = "x"'), 0.5)
    assert outcome.outputs == {"x": 2}
    assert left_out(outcome)["T"].startswith("not stored: line.dat has at least 3 values")
    with pytest.raises(StudyError, match=r"line.dat has at least 3 values.*coarser grid"):
        run_at(model_from(tmp_path, SOLVER.replace("LAST", "7") + 'follow = "T"'), 0.5, folder=tmp_path)


@pytest.mark.parametrize(
    ("lines", "fix"),
    [
        (SOLVER + 'follow = ["x", "state"]', "follow it alone"),
        (SOLVER + 'follow = ["x", "t"]', 'did you mean "T"'),
        (SOLVER + 'follow = "x[1]"', 'take = "all"'),
        (SOLVER + "follow = []", "model.follow: should be the name"),
        ('command = ["true"]\noutput = { shape = [2, 2] }', 'add take = "all"'),
        ('command = ["true"]\noutput = { take = "all", shape = [2, -1] }', "along each axis"),
        ('command = ["true"]\noutput = { file = "T", dtype = "real*8" }', '"float64"'),
        ('command = ["true"]\noutput = { file = "T", offset = 4 }', "add dtype"),
    ],
)
def test_a_study_file_that_cannot_work_is_refused(tmp_path, lines, fix):
    with pytest.raises(InputError, match=fix):
        model_from(tmp_path, lines)
