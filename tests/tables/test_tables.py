import csv
import io
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist import InputError
from discloc_dist.core.space import Space
from discloc_dist.tables import read_points, write_csv

SPACE = Space.from_bounds({"mass": {"low": -1e4, "high": 1e4, "unit": "kg"}, "rate": (0, 1)})


def read(tmp_path, content, space=SPACE):
    (tmp_path / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(tmp_path / "p.csv", space).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "mass,rate\n-1234.5,0.25\n2,1e-3",
        "\ufeffRate, MASS ,note\r\n0.25, -1234.5,x\r\n\r\n,,\r\n.001,+2,\r\n",
        "mass\trate\n-1234.5\t0.25\n2\t1e-3\n".encode("utf-16"),
        "sep=;\nmass;rate;\n-1.234,5;0,25;\n2;1,0E-03;\n",
        'mass and rate of May,\n\nmass [kg],rate (1/s)\n"-1,234.5",0.25\n2,0.001\n',
        'mass,rate\n"\N{MINUS SIGN}1\N{NO-BREAK SPACE}234,5","0,25"\n2,"0,001"\n',
        "# mass rate\n -1.2345D+03   2.5D-01\n# a remark\n 2.0 1.0d-3\n",
        ",mass,rate\n0,-1234.5,0.25\n,mass,rate\n1,2,0.001\n",
    ],
)
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content) == [[-1234.5, 0.25], [2, 0.001]]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "the file is empty"),
        ("1,2\n3,4\n", 'no column is called "mass"'),
        ("mas,rate\n1,2\n", 'did you mean "mas"'),
        ("mass,rate,mass\n1,2,3\n", '2 columns are called "mass"'),
        ("mass [g],rate\n1,2\n", "is in g, but the study uses kg"),
        ("mass,rate\n1,5,0,25\n", "line 2 has 4 cells"),
        ("mass,rate\n1,\n", "line 2, column rate: the cell is empty"),
        ("mass,rate\n1,2\nTotal,3\n", 'line 3, column mass: "Total" is not a number'),
        ("mass,rate\nnan,2\n", "line 2 has an input that is not finite"),
        ("mass;rate\n1.234;1\n", '"1.234" could be 1.234 or 1234'),
        ('mass,rate\n"1,234",1\n', '"1,234" could be 1.234 or 1234'),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_long_file_is_read_whole_and_its_lines_are_counted(tmp_path, encoding):
    rows = np.random.default_rng(0).random((15_000, 2)).tolist()
    text = "mass,rate\r\n" + "".join(f"{mass},{rate}\r\n" for mass, rate in rows)
    assert read(tmp_path, text.encode(encoding)) == rows
    with pytest.raises(InputError, match="line 15002: the byte 0xb5"):
        read(tmp_path, text.encode() + b"1,2\xb5")


def test_a_pipe_is_read():
    source, sink = os.pipe()
    with os.fdopen(source):
        with os.fdopen(sink, "w") as file:
            file.write("mass,rate\n1,0.5\n")
        assert read_points(Path(f"/dev/fd/{source}"), SPACE).tolist() == [[1, 0.5]]


def test_case_counts_where_it_tells_inputs_apart(tmp_path):
    assert read(tmp_path, "t,T\n1,2\n", Space.from_bounds({"T": (0, 9), "t": (0, 9)})) == [[2, 1]]


def test_a_lone_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "x0\n0,5\n", Space.from_bounds([(0, 1)])) == [[0.5]]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=4))
def test_what_is_written_is_read_back_exactly(tmp_path_factory, rows):
    names, file = ["=cmd|x", 'a "b", c'], io.StringIO()
    write_csv(file, names, rows)
    space = Space.from_bounds(dict.fromkeys(names, (0, 1)))
    assert read(tmp_path_factory.getbasetemp(), file.getvalue(), space) == [list(row) for row in rows]


def test_text_cannot_become_a_formula():
    file = io.StringIO()
    write_csv(file, ["@a", "b", "b"], [["=1+1", " -2+3", "-2.5"], [np.float64(-1), np.nan, np.True_]])
    assert list(csv.reader(file.getvalue().splitlines())) == [
        ["'@a", "b", "b_2"],
        ["'=1+1", "' -2+3", "-2.5"],
        ["-1.0", "", "true"],
    ]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("mass,rate\n1,0.2\n#DIV/0!,0.4\n", 'line 3, column mass: "#DIV/0!" is not a number'),
        ("mass,rate\n#N/A,#N/A\n1,0.2\n", "line 2, column mass"),
        ("mass,rate\n1,0.2\nx,y\n3,0.4\n", "line 3, column mass"),
        ("mass note rate\n1 a 0.2\n3 0.4\n", "line 3 has 2 cells"),
        ("mass,rate\ng,1/s\n1,0.2\n", "is in g, but the study uses kg"),
    ],
)
def test_no_row_passes_for_a_comment_or_is_shifted(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, content)


@pytest.mark.parametrize("footer", ["#4,5,0.6", "Mean,2,0.3", "Exported by the laboratory,,"])
def test_a_line_that_is_passed_over_is_named(tmp_path, footer):
    with pytest.warns(UserWarning, match="passed over .*: line 5$"):
        assert read(tmp_path, f"id,mass,rate\n1,1,0.2\n# a remark\n2,3,0.4\n{footer}\n") == [
            [1, 0.2],
            [3, 0.4],
        ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        'note,mass,rate\n"two\nlines, with 3,4",1,0.2\n@home,3,0.4\n',
        "note,mass,rate\n#1,1,0.2\n#2,3,0.4\n",
        "note,mass,rate\n**a**,1,0.2\nb,3,0.4\n",
        "note,mass,rate\nmin,1,0.2\nmax,3,0.4\n",
        "note,mass,rate,more\n(a,1,0.2,b)\nc,3,0.4\n",
        "mass,rate,0,1\n1,0.2,5,6\n3,0.4,7,8\n",
        "mass,rate\n1,0.2\nrate,mass\n0.4,3\n",
        "mass,rate\nkg,1/s\n1,0.2\n3,0.4\n",
        '"mass\n[kg]",rate\n1,0.2\n3,0.4\n',
        '"mass" "rate"\n"1" 1 0.2\n"2" 3 0.4\n',
        "   mass  rate\n0     1   0.2\n1     3   0.4\n",
        "| mass | rate |\n|---|---|\n| 1 | 0.2 |\n| 3 | 0.4 |\n",
        "mass;rate;T (°C)\n1;0,2;é\n3;0,4;è\n".encode("cp1252"),
    ],
)
def test_every_row_is_read_whatever_stands_beside_it(tmp_path, content):
    assert read(tmp_path, content) == [[1, 0.2], [3, 0.4]]


def test_a_first_row_that_is_commented_out_is_named_too(tmp_path):
    with pytest.warns(UserWarning, match="line 2$"):
        assert read(tmp_path, "mass,rate\n#1,0.2\n3,0.4\n") == [[3, 0.4]]
