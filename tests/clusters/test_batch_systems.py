"""Stand-ins that answer as real centres' commands do, where the throw-away SLURM cannot."""

import pytest

from discloc_dist.clusters import commands
from discloc_dist.clusters.allocation import Seat, allocation_seats, seconds_left_in_job
from discloc_dist.clusters.batch_jobs import batch_system
from discloc_dist.clusters.jobs import JobState, LaunchError, NoAnswerError, Phase
from discloc_dist.clusters.pbs import PBS
from discloc_dist.clusters.slurm import Slurm
from discloc_dist.clusters.spec import ClusterSpec
from discloc_dist.utils.errors import InputError
from tests.solvers import lines_of, write

TIMED_OUT = "error: Socket timed out on send/recv operation"
RUNNING, ENDED = JobState(Phase.RUNNING), JobState(Phase.ENDED)


def calls(stand_in):
    return lines_of(stand_in.with_suffix(".calls"))


def states(listed):
    return {job: each.state for job, each in listed.items()}


@pytest.mark.parametrize(
    ("system", "answer", "job"),
    [
        (PBS, "Project 42 has 100 hours left\n123.pbs-1.example.org", "123.pbs-1.example.org"),
        (Slurm, "77", "77"),
        (Slurm, "77;wice", "77;wice"),
        (Slurm, "Submitted batch job 77 on cluster wice", "77;wice"),
    ],
)
def test_job_ids(command, system, answer, job):
    assert system().submit(command(system.programs[0], f"echo '{answer}'")) == job


def test_jobs_on_another_cluster_are_listed_and_cancelled_there(command):
    squeue = command(
        "squeue", """case "$*" in *"-M wice"*) echo 'CLUSTER: wice\n77|PENDING|Priority|a';; esac"""
    )
    scancel = command("scancel", "")
    assert states(Slurm().jobs(["77;wice"])) == {"77;wice": JobState(reason="Priority")}
    Slurm().cancel(["77;wice", "78;wice", "5"])
    assert calls(scancel) == ["5", "-M wice 77 78"]
    system = batch_system("slurm", ClusterSpec(kind="slurm", directives=["--cluster=genius,wice"]))
    assert list(system.jobs([], search=True)) == ["77;wice"]
    assert [call.split()[1] for call in calls(squeue)] == ["wice", "genius", "wice"]


def test_qstat_with_shortened_ids_and_finished_jobs(command):
    table = """\
Job id            Name             User              Time Use S Queue
----------------  ---------------- ----------------  -------- - -----
11.pbs-1.exampl*  discloc-0a1b2c3  ada               00:00:03 R workq
12.pbs-1.exampl*  discloc-0a1b2c3  ada                      0 H workq
15.pbs-1.exampl*  discloc-0a1b2c3  ada               00:00:03 C workq"""
    errors = "qstat: 14.pbs-1 Job has finished, use -x or -H\nqstat: Unknown Job Id 16.pbs-1"
    qstat = command("qstat", f"echo '{table}'; echo '{errors}' >&2; exit 153")
    ids = [f"{number}.pbs-1.example.org" for number in (11, 12, 14, 15, 16)]
    assert states(PBS().jobs(ids)) == dict(
        zip(ids, [RUNNING, JobState(reason="held"), ENDED, ENDED], strict=False)
    )
    assert PBS().jobs([], search=True)["11"].name == "discloc-0a1b2c3"
    assert calls(qstat) == [" ".join(ids), ""]


@pytest.mark.parametrize(
    ("system", "script", "error"),
    [
        (Slurm, f"echo '{TIMED_OUT}' >&2; exit 1", NoAnswerError),
        (Slurm, "echo 'error: Access/permission denied' >&2; exit 1", LaunchError),
        (Slurm, "exit 1", LaunchError),
        (PBS, "echo 'cannot connect to server pbs (errno=15010)' >&2; exit 2", NoAnswerError),
        (PBS, "exit 1", LaunchError),
    ],
)
def test_a_failed_command_never_passes_for_an_answer(command, system, script, error):
    path = [command(name, script) for name in system.programs][0]  # noqa: RUF015
    for call in (lambda: system().submit(path), lambda: system().jobs(["1"]), lambda: system().cancel(["1"])):
        with pytest.raises(LaunchError) as raised:
            call()
        assert raised.type is error


def test_cancelling_goes_by_what_is_said_and_not_by_the_status(command):
    command("qdel", "echo 'qdel: Unknown Job Id 1.pbs' >&2; exit 153")
    PBS().cancel(["1.pbs"])
    command(
        "scancel", "echo 'scancel: error: Kill job error on job id 1: Invalid job id specified' >&2; exit 1"
    )
    Slurm().cancel(["1"])
    command("scancel", f"echo 'scancel: {TIMED_OUT}' >&2")
    with pytest.raises(NoAnswerError):
        Slurm().cancel(["1"])


def test_a_command_that_hangs_gives_no_answer(command):
    command("squeue", "exec sleep 600")
    with pytest.raises(NoAnswerError, match="squeue gave no answer"):
        commands.ask(["squeue"], seconds=0.2)


def test_a_new_job_gets_the_users_settings_and_nothing_that_overrides_its_script(
    command, monkeypatch, tmp_path
):
    kept = {"SLURM_MPI_TYPE", "SLURM_CONF", "SLURM_HINT", "SBATCH_ACCOUNT"}
    overriding = {
        "SBATCH_PARTITION",
        "SBATCH_TIMELIMIT",
        "SBATCH_MEM_PER_CPU",
        "SBATCH_WAIT",
        "SBATCH_JOB_NAME",
    }
    of_this_job = {"SLURM_JOB_ID", "SLURM_MEM_PER_NODE", "SLURM_TRES_PER_TASK", "CUDA_VISIBLE_DEVICES"}
    for name in kept | overriding | of_this_job:
        monkeypatch.setenv(name, "1")
    command("sbatch", "env | cut -d= -f1 > passed; echo 1")
    Slurm().submit(write(tmp_path / "job.sh", "#SBATCH -p a\n#SBATCH -t 5\n#SBATCH --mem=1G\n"))
    assert set(lines_of(tmp_path / "passed")) & (kept | overriding | of_this_job) == kept


def test_a_pbs_allocation(tmp_path, command, monkeypatch):
    spec = ClusterSpec(kind="allocation", cores_per_run=2)
    with pytest.raises(InputError, match="only inside"):
        allocation_seats(spec)
    monkeypatch.setenv("PBS_NODEFILE", str(write(tmp_path / "nodes", "a\n" * 4 + "b\n" * 2)))
    monkeypatch.setenv("PBS_JOBID", "1.pbs")
    command("qstat", "echo ' resources_used.walltime = 00:10:00\n Resource_List.walltime = 30:00:00'")
    assert allocation_seats(spec) == [Seat(2), Seat(1, ("pbsdsh", "-n", "4", "--"))]
    by_ssh = ClusterSpec(kind="allocation", cores=3, launcher=["ssh", "{{ node }}"])
    assert allocation_seats(by_ssh) == [Seat(3), Seat(3, ("ssh", "b"))]
    assert seconds_left_in_job() == 30 * 3600 - 600


@pytest.mark.parametrize(
    ("ranks", "threads", "qstat"),
    [
        (32, 4, "exit 153"),  # ncpus=128:mpiprocs=32:ompthreads=4
        (128, 128, "exit 153"),  # ncpus=128:mpiprocs=128
        (1, 128, "exit 153"),  # ncpus=128
        (4, 8, "printf '    exec_host = a/0*64+a/\\n\\t1*64\\n'"),  # 2 x ncpus=64:mpiprocs=2:ompthreads=8
    ],
)
def test_ncpus_in_a_pbs_job_is_not_the_nodes_cores(tmp_path, command, monkeypatch, ranks, threads, qstat):
    monkeypatch.setenv("PBS_NODEFILE", str(write(tmp_path / "nodes", "a.example.org\n" * ranks)))
    monkeypatch.setenv("PBS_JOBID", "1.pbs")
    monkeypatch.setenv("NCPUS", str(threads))
    command("qstat", qstat)
    assert allocation_seats(ClusterSpec(kind="allocation")) == [Seat(128)]
