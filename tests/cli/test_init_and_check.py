import pytest

from discloc_dist import load
from tests.solvers import ROOT, study_with, write
from tests.studies import discloc


@pytest.mark.parametrize("model", ["python", "command"])
def test_the_starter_runs_as_it_is_and_shows_a_jump(capsys, tmp_path, model):
    assert discloc(capsys, "init", tmp_path, "--model", model)[0] == 0
    assert discloc(capsys, "run", tmp_path / "study.toml", "--workers=1", "--max-evals=40")[0] == 0
    result = load(tmp_path / "study.zarr")
    assert (result.n_regimes, result.n_failed) == (2, 0)
    for source in ROOT.glob("cluster_configs/*"):
        assert (tmp_path / "cluster_configs" / source.name).read_text() == source.read_text()


def test_init_never_overwrites(capsys, tmp_path):
    mine = [write(tmp_path / name, "mine") for name in ("model.py", "cluster_configs/slurm.toml")]
    status, _, error = discloc(capsys, "init", tmp_path)
    assert (status, "model.py: is there already" in error) == (2, True)
    assert not (tmp_path / "study.toml").exists()
    assert discloc(capsys, "init", tmp_path, "--model", "command")[0] == 0
    assert [path.read_text() for path in mine] == ["mine", "mine"]


def test_check_runs_the_centre_and_leaves_nothing(capsys, tmp_path):
    study = study_with(tmp_path, 'command = ["echo", "{{ a }}"]', "a = [2, 4]")
    status, output, _ = discloc(capsys, "check", study)
    assert (status, "It gave 3.0" in output) == (0, True)
    assert list(tmp_path.iterdir()) == [study]


def test_check_shows_the_solvers_error(capsys, tmp_path):
    study = study_with(tmp_path, 'command = ["sh", "-c", "echo no mesh {{ a }} >&2; exit 4"]')
    status, _, error = discloc(capsys, "check", study)
    assert status == 1
    assert "exited with status 4" in error
    assert "no mesh 0.5" in error


@pytest.mark.parametrize("command", ["check", "submit"])
def test_a_dry_run_prints_the_script_and_does_nothing(capsys, tmp_path, command):
    study = study_with(tmp_path, f'command = ["touch", "{tmp_path}/ran", "{{{{ a }}}}"]')
    status, output, _ = discloc(
        capsys, command, study, "--cluster", ROOT / "cluster_configs/pbs.toml", "--dry-run"
    )
    assert (status, "#PBS -l select=1:ncpus=1" in output) == (0, True)
    assert list(tmp_path.iterdir()) == [study]


@pytest.mark.parametrize(("lines", "status"), [("", 2), ('modules = ["solver"]', 0)])
def test_a_solver_that_a_module_may_bring_is_only_warned_of(capsys, tmp_path, lines, status):
    study = study_with(tmp_path, 'command = ["absent-solver", "{{ a }}"]')
    site = write(tmp_path / "site.toml", f'[cluster]\nkind = "slurm"\n{lines}')
    outcome = discloc(capsys, "check", study, "--cluster", site, "--dry-run")
    assert (outcome[0], "no program absent-solver" in outcome[2]) == (status, True)


def test_check_shows_where_each_output_came_from_and_which_are_missing(tmp_path, capsys):
    model = """
        command = ["sh", "-c", "printf 'step,T\\\\n1,300\\\\n2,{{ 610*a }}\\\\n' > history.csv"]
        follow = "T"
        outputs = { T = { file = "history.csv", column = "T" }, end = { pattern = '(End)', category = true } }
    """
    status, out, _ = discloc(capsys, "check", study_with(tmp_path, model))
    assert (status, "All is in order" in out) == (0, False)
    assert "  T = 305.0, from history.csv, line 3\n  end = not found: standard output: nothing matches" in out
