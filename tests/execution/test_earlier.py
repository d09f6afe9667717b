import numpy as np
import pytest

from discloc_dist import InputError, load, locate
from discloc_dist.core.runs import Status
from discloc_dist.core.space import Space
from discloc_dist.execution.earlier import read_earlier_runs

BOUNDS = {"a": (-1, 1), "b": (-1, 1)}


def model(a, b):
    return float(b > 0.1)


def read(tmp_path, text):
    (tmp_path / "old.csv").write_text(text)
    warnings = []
    return read_earlier_runs([tmp_path / "old.csv"], Space.from_bounds(BOUNDS), warnings.append), warnings


def test_earlier_runs_are_neither_run_nor_counted_nor_taken_twice(tmp_path):
    other = locate(model, dict(reversed(BOUNDS.items())), max_evals=6, store=tmp_path / "other.zarr")
    (tmp_path / "old.csv").write_text("B,flux,A\n0.71,1,0.21\n-0.72,0,0.22\n3,1,0.23\n")
    calls = []

    def counted(a, b):
        calls.append((a, b))
        return model(a, b)

    sources = [tmp_path / "old.csv", tmp_path / "other.zarr"]
    for budget in (4, 9):
        with pytest.warns(UserWarning, match="left out 1 run.* outside the bounds: line 4"):
            result = locate(
                counted, BOUNDS, max_evals=budget, store=tmp_path / "s.zarr", earlier_runs=sources
            )
    earlier = [[0.21, 0.71], [0.22, -0.72], *other.x[:, ::-1].tolist()]
    assert [run.point.tolist() for run in result.runs if run.phase == "earlier"] == earlier
    assert (len(calls), result.n_evals, load(tmp_path / "s.zarr").n_evals) == (9, 17, 17)
    assert len(np.unique(result.x, axis=0)) == 17


def test_failed_blank_and_repeated_rows(tmp_path):
    runs, warnings = read(tmp_path, "a,b,value,status\n0,0,NaN,\n0,1,,timeout\n1,0,,\n1,1,2,ok\n1,1,3,ok\n")
    assert [run.outcome.status for run in runs] == [Status.NOT_FINITE, Status.TIMEOUT, Status.OK]
    assert runs[2].outcome.value == 2
    assert "without a value (line 4)" in warnings[0]
    assert "repeat" in warnings[1]


def test_categories(tmp_path):
    assert [run.outcome.value for run in read(tmp_path, "a,b,y\n0,0,TRUE\n0,1,false\n")[0]] == [True, False]
    assert [run.outcome.value for run in read(tmp_path, "a,b,y\n0,0,lit\n0,1,'=out\n")[0]] == ["lit", "=out"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a,b\n0,0\n", "no column has the model's value"),
        ("a,b,T,p\n0,0,1,2\n", "any of T, p could be"),
        ("a,b,T\n0,0,1\n0,1,crashed\n", 'line 2 has "1" but line 3 has "crashed"'),
        ("a,b,T\n0,0,*****\n", "line 2, column T"),
        pytest.param("a,b,T\n" + "0,0,1\n" * 50_001, "more than 50000 runs", id="too many"),
    ],
)
def test_an_unclear_file_is_refused(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, text)
