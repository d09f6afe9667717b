import pytest

from discloc_dist.files.study import read_study
from discloc_dist.utils.errors import InputError
from tests.solvers import ROOT, study_with, write

STUDY = """\
# Température
[model]
command = ["cat", "input.txt"]
templates = ["input.txt"]
timeout = "10min"

[parameters]
alpha = [140.625, 171.875]
K = { low = 1e-6, high = 1e-3, scale = "log", unit = "M" }
x = { distribution = "normal", mean = 0, std = 1, size = 2 }

[search]
max_evals = 50
"""


@pytest.fixture
def path(tmp_path):
    write(tmp_path / "input.txt", "{{ alpha }}\n{{ K }} {{ x }}\n")
    return write(tmp_path / "study.toml", STUDY)


def essence(study):
    return study.space, study.search, study.model.describe(), study.model.timeout


def test_a_study_is_read(path):
    study = read_study(path)
    assert study.space.names == ("alpha", "K", "x[0]", "x[1]")
    assert (study.model.timeout, study.search.max_evals, study.warnings) == (600, 50, ())
    assert (study.name, study.store) == (path.parent.name, path.parent / "study.zarr")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_however_it_was_saved(path, encoding, newline):
    clean = essence(read_study(path))
    path.write_bytes(STUDY.replace("\n", newline).encode(encoding))
    assert essence(read_study(path)) == clean


def test_spaces_copied_from_a_web_page(path):
    clean = essence(read_study(path))
    assert essence(read_study(write(path, STUDY.replace("timeout = ", "\u00a0timeout =\u00a0")))) == clean


def test_a_legacy_byte_in_a_value_is_not_guessed_at(path):
    path.write_bytes(STUDY.replace('"M"', '"µM"').encode("cp1252"))
    with pytest.raises(InputError, match=r"line 9: the byte 0xb5 .* save the file as UTF-8"):
        read_study(path)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("max_evals", "max_eval", 'search: unknown key "max_eval"; did you mean "max_evals"'),
        ("[search]", "[Serach]", 'did you mean "search"'),
        ("= 50", "= 0", "search.max_evals"),
        ("= 50", "= 10000000", "search.max_evals"),
        ("= 50", "= 50\nmax_evals = 60", "line 14: .* twice"),
        ("= 50", "= 50\ninitial_points = [[1, 1e-4, 0, 0]]", "initial_points: .* outside the bounds"),
        ("= 50", "= 50\ninitial_points = [[150, 1e-4]]", "initial_points: should have shape"),
        ("= 50", '= 50\nearlier_runs = "old.csv"', "search.earlier_runs: there is no"),
        ('"10min"', "600", "model.timeout: needs a unit"),
        ('"10min"', "10min", 'line 5: .* "quotes"'),
        ('"10min"', "\u201c10min\u201d", "curly quotes"),
        ("140.625", ".5", "a digit on each side"),
        ("140.625", "200", "parameters.alpha: low must be below high"),
        ("171.875", "inf", "parameters.alpha.high"),
        ("low = 1e-6", "low = 0", 'parameters.K: scale = "log" needs low > 0'),
        ("alpha =", "alpha1 =", 'model.templates: input.txt, line 1: .* did you mean "alpha1"'),
        ('["cat", "input.txt"]', '"cat input.txt"', r'write \["cat", "input.txt"\]'),
        ('"cat", ', '"cat", "<", ', "no shell"),
        ('"cat", ', '"cat", "{{ K:d }}", ', "bad format"),
        ('["input.txt"]', '["absent.txt"]', "model.templates: there is no"),
        ("timeout =", 'files = ["."]\ntimeout =', "holds the study"),
        ("timeout =", 'python = "m.py:f"\ntimeout =', "exactly one of"),
        ('command = ["cat", "input.txt"]', 'python = "m.py:f"', "templates goes with command"),
        ("timeout =", "output = { pattern = 'T' }\ntimeout =", "model.output.pattern: has no group"),
        ("timeout =", "output = { pattern = '(' }\ntimeout =", "not a regular expression"),
        ("timeout =", "output = { file = '../out' }\ntimeout =", "run's own folder"),
        ("timeout =", "outputs = { T = {}, p = {} }\ntimeout =", 'follow = "T"'),
        ("timeout =", 'outputs = { temp = {} }\nfollow = "tmp"\ntimeout =', 'did you mean "temp"'),
        ("timeout =", "success_statuses = [0, 137]\ntimeout =", "137 is how a shell reports"),
        ("timeout =", "output = { pattern = 'T', required = true }\ntimeout =", "pattern that has no group"),
        ("[search]", "[cluster]", "--cluster"),
    ],
)
def test_a_bad_study_is_refused_with_file_key_and_fix(path, old, new, complaint):
    write(path, STUDY.replace(old, new))
    with pytest.raises(InputError, match=complaint) as refusal:
        read_study(path)
    assert str(refusal.value).startswith(f"{path}: ")


def test_a_parameter_that_never_reaches_the_solver_draws_a_warning(path):
    write(path.parent / "input.txt", "{{ alpha }} {{ K }} {{ x[0] }}")
    (warning,) = read_study(path).warnings
    assert "parameters.x[1]" in warning


def test_a_file_that_the_command_names_but_will_not_find_draws_a_warning(path):
    write(path.parent / "mesh.dat", "")
    (warning,) = read_study(write(path, STUDY.replace('"cat", ', '"cat", "mesh.dat", '))).warnings
    assert "mesh.dat will not be in the run's folder" in warning


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    points = write(tmp_path / "deep/points.csv", "a\n0.5\n")
    study_with(tmp_path / "deep", 'command = ["true"]', search='initial_points = "points.csv"')
    monkeypatch.chdir(tmp_path)
    assert read_study("deep").search.initial_points == points


def test_what_is_no_study_is_refused(tmp_path):
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04\x00\x00" * 9)
    for name, complaint in [("absent.toml", "no such file"), ("book.xlsx", "not a text file")]:
        with pytest.raises(InputError, match=complaint):
            read_study(tmp_path / name)


@pytest.mark.parametrize("path", sorted(ROOT.glob("workflows/*/*.toml")), ids=lambda path: path.parent.name)
def test_every_workflow_is_a_sound_study(path):
    assert read_study(path).warnings == ()
