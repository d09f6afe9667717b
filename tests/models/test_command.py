import sys

import pytest

from discloc_dist.core.runs import Status
from discloc_dist.utils.errors import InputError, StudyError
from tests.solvers import is_alive, lines_of, model_from, run_at, write


def shell_model(folder, script, more=""):
    write(folder / "solver", f"#!/bin/sh\n{script}\n")
    return model_from(folder, f'command = ["./solver", "{{{{ a }}}}"]\nfiles = ["solver"]\n{more}')


def test_a_run_gets_its_templates_and_files_and_cannot_spoil_them(tmp_path):
    write(tmp_path / "case/system/input", "value {{ a }}\n")
    write(tmp_path / "case/state", "1\n")
    (tmp_path / "case/mesh").write_bytes(bytes(5 * 2**20))
    model = model_from(
        tmp_path,
        """
        command = ["sh", "-c", "test -L case/mesh && cat case/state case/system/input; echo 2 > case/state"]
        templates = ["case/system/input"]
        files = ["case"]
        output = { pattern = '\\A1\\nvalue (\\S+)' }
        """,
    )
    assert [run_at(model, a, folder=tmp_path / "runs").value for a in (0.1, 0.2)] == [0.1, 0.2]
    assert not list((tmp_path / "runs").iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_template_saved_on_windows_reaches_the_solver_as_plain_text(tmp_path, encoding):
    (tmp_path / "input").write_bytes("a={{ a }}\r\n# °C\r\n".encode(encoding))
    model = model_from(tmp_path, """command = ["sh", "-c", ". ./input; echo ${a}5"]\ntemplates = "input" """)
    assert run_at(model, 1).value == 1.05


@pytest.mark.parametrize(
    ("script", "status", "cause"),
    [
        ("echo 1; echo diverged >&2; exit 3", Status.EXIT_CODE, "exited with status 3"),
        ("kill -SEGV $$", Status.CRASHED, "SIGSEGV"),
        ("true", Status.NO_OUTPUT, "is empty"),
        ("echo '*****'", Status.NOT_FINITE, "asterisks"),
    ],
)
def test_a_failed_run_keeps_its_folder_and_says_where_and_why(tmp_path, script, status, cause):
    model = shell_model(tmp_path, script)
    first, second = (run_at(model, 0, folder=tmp_path / "runs") for _ in range(2))
    assert first.status is status
    assert cause in first.message.splitlines()[0]
    assert f"folder: {tmp_path}/runs/try" in first.message
    assert f"folder: {tmp_path}/runs/try.1" in second.message
    assert (tmp_path / "runs/try/stderr.log").read_text().strip() in first.message


def test_an_old_output_beside_the_study_is_not_taken_for_a_result(tmp_path):
    write(tmp_path / "case/out.txt", "42")
    model = model_from(tmp_path, 'command = ["true"]\nfiles = ["case"]\noutput = { file = "case/out.txt" }')
    assert run_at(model, 0, folder=tmp_path / "runs").status is Status.NO_OUTPUT


def test_a_timeout_ends_processes_that_ignore_it_or_leave_the_group(tmp_path):
    pids = tmp_path / "pids"
    script = f"trap '' TERM; setsid sleep 600 & echo $! > {pids}; (sleep 600 & echo $! >> {pids}); wait"
    outcome = run_at(shell_model(tmp_path, script, 'timeout = "1.5s"'), 0, folder=tmp_path / "runs")
    assert outcome.status is Status.TIMEOUT
    assert [is_alive(pid) for pid in lines_of(pids)] == [False, False]


def test_what_a_finished_solver_leaves_running_is_ended(tmp_path):
    outcome = run_at(shell_model(tmp_path, "sleep 600 & echo $!"), 0)
    assert not is_alive(outcome.value)


def test_several_outputs_are_kept_and_only_the_followed_one_must_be_there(tmp_path):
    outputs = """
        follow = "state"
        outputs.T = { pattern = 'T=(\\S+)' }
        outputs.state = { pattern = 'state=(\\S+)', category = true }
        outputs.soot = { file = "absent" }
    """
    outcome = run_at(shell_model(tmp_path, "echo T=1.5D3 state=lit", outputs), 0)
    assert (outcome.value, outcome.outputs) == ("lit", {"T": 1500, "state": "lit"})


@pytest.mark.parametrize(
    ("word", "more", "shown"),
    [("{{ cores }}", "", "8x8"), ("{{ ranks }}", "", "8x1"), ("{{ ranks }}", "threads_per_rank = 4", "2x4")],
)
def test_cores_become_threads_or_ranks(tmp_path, word, more, shown):
    command = (
        f'command = ["sh", "-c", "echo {word}x$OMP_NUM_THREADS"]\noutput = {{ category = true }}\n{more}'
    )
    assert run_at(model_from(tmp_path, command), 0, cores=8).value == shown


def test_arguments_never_meet_a_shell(tmp_path):
    model = model_from(tmp_path, 'command = ["echo", "$(id); `id` *"]\noutput = { category = true }')
    assert run_at(model, 0).value == "$(id); `id` *"


@pytest.mark.parametrize(
    ("model", "fix"),
    [
        ('command = ["./solver"]', "list it under files"),
        ('command = ["solver"]\nfiles = ["solver"]', 'write "./solver"'),
        ('command = ["./solver"]\nfiles = ["solver"]', "chmod"),
        ('command = ["absent-solver"]', "load its module"),
    ],
)
def test_a_solver_that_cannot_start_is_refused_and_never_a_failed_run(tmp_path, model, fix):
    write(tmp_path / "solver", "echo 1")
    with pytest.raises(InputError, match=fix):
        model_from(tmp_path, model).check()
    with pytest.raises(StudyError, match="cannot start a run"):
        run_at(model_from(tmp_path, model), 0, folder=tmp_path / "runs")
    assert not list((tmp_path / "runs").iterdir())


def test_an_exit_status_can_mean_success(tmp_path):
    model = shell_model(tmp_path, "echo 7.5; exit ${1%.0}", "success_statuses = [0, 1]")
    assert [run_at(model, status, folder=tmp_path / "runs").status for status in (0, 1, 2)] == [
        Status.OK,
        Status.OK,
        Status.EXIT_CODE,
    ]
    assert run_at(model, 1).value == 7.5


@pytest.mark.parametrize("pattern", ["'^run complete'", "'^(run complete)', category = true"])
def test_a_run_that_stops_early_with_status_0_fails_for_want_of_its_last_line(tmp_path, pattern):
    outputs = f"""
        follow = "T"
        outputs.T = {{ pattern = 'T=(.*)' }}
        outputs.finished = {{ pattern = {pattern}, required = true }}
    """
    model = shell_model(tmp_path, "echo T=305; test $1 = 0.0 || echo run complete", outputs)
    early, whole = (run_at(model, a, folder=tmp_path / "runs") for a in (0, 1))
    assert (early.status, early.outputs, whole.value) == (Status.NO_OUTPUT, {}, 305)
    assert '"finished" is required' in early.message


def test_a_wildcard_passes_over_the_files_that_the_run_was_given(tmp_path):
    write(tmp_path / "case/100/p", "42")
    more = 'files = ["case"]\noutput = { file = "case/*/p" }'
    assert (
        run_at(model_from(tmp_path, f'command = ["true"]\n{more}'), 0, folder=tmp_path / "runs").status
        is Status.NO_OUTPUT
    )
    assert (
        run_at(model_from(tmp_path, f'command = ["sh", "-c", "echo 43 > case/100/p"]\n{more}'), 0).value == 43
    )


APPENDS = 'command = ["sh", "-c", "echo {{ a }} >> restart; wc -l < restart"]\n'


def test_a_solver_that_writes_to_a_large_file_gets_its_own_in_every_run(tmp_path):
    (tmp_path / "restart").write_bytes(bytes(2**22))
    model = model_from(tmp_path, APPENDS + 'files = ["restart"]\nkeep_folders = true')
    assert [run_at(model, a, folder=tmp_path / "runs").value for a in (0, 1)] == [1, 1]
    assert (tmp_path / "restart").stat().st_size == 2**22
    assert [(run / "restart").stat().st_size for run in (tmp_path / "runs").iterdir()] == [2**22 + 4] * 2


def test_a_large_file_is_copied_only_until_a_good_run_has_left_it_alone(tmp_path):
    (tmp_path / "mesh").write_bytes(bytes(2**22))
    script = f"test mesh -ef '{tmp_path}/mesh'; echo $?; test {{{{ a }}}} != 0.0"
    model = model_from(tmp_path, f'command = ["sh", "-c", "{script}"]\nfiles = ["mesh"]\nkeep_folders = true')
    assert [run_at(model, a, folder=tmp_path / "runs").value for a in (0, 1, 1)][1:] == [1, 0]
    assert [(run / "mesh").readlink() for run in (tmp_path / "runs").iterdir()] == [tmp_path / "mesh"] * 3


def test_a_run_that_writes_to_a_linked_file_stops_the_study_before_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr("discloc_dist.models.linked_files._MOST_BYTES_COPIED", 0)
    (tmp_path / "restart").write_bytes(bytes(2**22))
    model = model_from(tmp_path, APPENDS + 'files = ["restart"]')
    for _ in range(2):
        with pytest.raises(StudyError, match=r'restart has changed .* copies = \["restart"\]'):
            run_at(model, 0, folder=tmp_path / "runs")
        assert (tmp_path / "restart").stat().st_size == 2**22 + len("0.0\n")


def test_a_copy_keeps_the_original_whole(tmp_path):
    (tmp_path / "restart").write_bytes(bytes(2**22))
    model = model_from(tmp_path, APPENDS + 'copies = ["restart"]')
    assert [run_at(model, 0).value, run_at(model, 1).value] == [1, 1]
    assert model.describe() == model_from(tmp_path, APPENDS + 'files = ["restart"]').describe()
    assert (tmp_path / "restart").stat().st_size == 2**22


def test_a_script_imports_its_filled_neighbours_and_still_finds_the_others(tmp_path):
    write(tmp_path / "solve.py", f"#!{sys.executable} -B\nimport gains, setup\nprint(gains.K * setup.speed)")
    write(tmp_path / "setup.py", "speed = {{ a }}")
    write(tmp_path / "gains.py", "K = 2")
    model = model_from(tmp_path, 'command = ["./solve.py"]\nfiles = ["solve.py"]\ntemplates = ["setup.py"]')
    assert run_at(model, 0.5).value == 1
