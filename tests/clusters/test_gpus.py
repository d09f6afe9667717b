"""There is no GPU here: these test which devices each run is shown."""

from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.clusters import gpus
from discloc_dist.clusters.attached import AttachedCluster
from discloc_dist.clusters.gpus import Devices, borrowed_gpus, visible_devices
from discloc_dist.clusters.share import RunShare
from discloc_dist.utils.errors import StudyError
from tests.solvers import lines_of, study_with, write
from tests.studies import discloc

CUDA, HIP, ROCR = (f"{name}_VISIBLE_DEVICES" for name in ("CUDA", "HIP", "ROCR"))
MODEL = """
import os, pathlib, time

def model(a):
    seen, device = pathlib.Path("seen"), pathlib.Path(os.environ["ROCR_VISIBLE_DEVICES"])
    device.mkdir()  # fails if another run has it
    with seen.open("a") as file:
        print(device, os.environ.get("CUDA_VISIBLE_DEVICES"), file=file)
    while len(seen.read_text().splitlines()) < 2:
        time.sleep(0.01)
    device.rmdir()
    return a
"""


@pytest.fixture
def machine(tmp_path, monkeypatch, command):
    """Gives this process a machine with the GPUs of one vendor, or none."""
    monkeypatch.setattr(gpus, "_NVIDIA_DRIVER", tmp_path / "nvidiactl")
    monkeypatch.setattr(gpus, "_AMD_TOPOLOGY", tmp_path / "nodes")
    command("nvidia-smi", "exit 9")
    gpus._installed_devices.cache_clear()

    def install(vendor):
        if vendor == "nvidia":
            write(tmp_path / "nvidiactl", "")
            command("nvidia-smi", "echo 'GPU 0: A100 (UUID: GPU-a)\nGPU 1: A100 (UUID: GPU-b)'")
        elif vendor == "amd":
            for node, units in enumerate([0, 440, 440, 440]):
                write(tmp_path / f"nodes/{node}/properties", f"cpu_cores_count 0\nsimd_count {units}\n")

    yield install
    gpus._installed_devices.cache_clear()


@pytest.mark.parametrize(
    ("vendor", "environment", "variable", "ids"),
    [
        ("nvidia", {}, CUDA, "0 1"),
        ("nvidia", {CUDA: "GPU-b, MIG-c"}, CUDA, "GPU-b MIG-c"),
        ("nvidia", {CUDA: "2,3", ROCR: "2,3"}, CUDA, "2 3"),
        ("nvidia", {CUDA: "NoDevFiles"}, CUDA, ""),
        ("nvidia", {CUDA: ""}, CUDA, ""),
        ("amd", {}, ROCR, "0 1 2"),
        ("amd", {CUDA: "1,2", ROCR: "1,2"}, ROCR, "1 2"),
        ("amd", {ROCR: "4,5,6,7", HIP: "1,3"}, ROCR, "5 7"),
        ("amd", {HIP: "1,2"}, HIP, "1 2"),
        (None, {ROCR: "4,5", CUDA: "0,1"}, ROCR, "4 5"),
        (None, {}, ROCR, ""),
    ],
)
def test_which_devices_a_worker_has(machine, vendor, environment, variable, ids):
    machine(vendor)
    assert visible_devices(environment) == Devices(variable, tuple(ids.split()))


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(1, 3), st.lists(st.integers(0, 7), max_size=30))
def test_no_device_is_lent_to_two_runs_at_once(count, events):
    with pytest.MonkeyPatch.context() as patch, ExitStack() as everything:
        patch.setattr(gpus, "visible_devices", lambda _: Devices(CUDA, tuple("abcdefg")))
        running = {}
        for run in events:
            if run in running:
                running.pop(run)[0].close()
            elif len(running) == 7 // count:
                with pytest.raises(StudyError, match="GPUs are free"), borrowed_gpus(count):
                    pass
            else:
                loan = everything.enter_context(ExitStack())
                running[run] = loan, loan.enter_context(borrowed_gpus(count))[CUDA].split(",")
            assert len({device for _, own in running.values() for device in own}) == count * len(running)


def test_a_workstation_runs_as_many_at_once_as_it_has_gpus_for(capsys, tmp_path, command, monkeypatch):
    monkeypatch.setenv(ROCR, "2,3,4,5,6")
    monkeypatch.setenv(CUDA, "0,1,2,3,4")
    write(tmp_path / "model.py", MODEL)
    study = study_with(tmp_path, 'python = "model.py:model"')
    site = write(tmp_path / "site.toml", '[cluster]\nkind = "local"\ncores = 4\ngpus_per_run = 2')
    _, _, progress = discloc(capsys, "run", study, "--cluster", site, "--max-evals=6")
    assert "cores for 4 runs has GPUs for only 2" in progress
    assert "6/6 runs, 0 failed" in progress
    assert set(lines_of(tmp_path / "seen")) == {"2,3 None", "4,5 None"}
    monkeypatch.setenv(CUDA, "0")
    status, _, error = discloc(capsys, "check", study, "--cluster", site)
    assert (status, "a run needs 2 GPU(s), but this worker sees 1" in error) == (1, True)


def test_a_running_schedulers_workers_have_a_slot_for_each_gpu(command, monkeypatch):
    monkeypatch.setenv(CUDA, "0,1")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=4, processes=False, **loopback) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        assert list(AttachedCluster(client, RunShare(gpus=1)).upkeep(None).slots.values()) == [2]


@pytest.mark.parametrize(
    ("share", "cores", "gpus_asked"),
    [
        (RunShare(cores=8), "8", {"SLURM_GPUS_PER_TASK": "1"}),
        (RunShare(cores=8, gpus=2, threads_per_rank=4), "4", {"SLURM_GPUS_PER_NODE": "2"}),
        (RunShare(cores=64, is_whole_job=True), "64", {"SLURM_GPUS": "8", "SLURM_GPUS_PER_TASK": "1"}),
    ],
)
def test_a_solvers_srun_asks_for_the_runs_share(share, cores, gpus_asked):
    job = {"SLURM_JOB_ID": "1", "SLURM_CPUS_PER_TASK": "64", "SLURM_TRES_PER_TASK": "cpu=64"}
    job |= {"SLURM_GPUS": "8", "SLURM_GPUS_PER_TASK": "1", "SLURM_GPUS_ON_NODE": "4"}
    seen = {name: value for name, value in (job | share.srun_variables(job)).items() if value}
    assert seen["SLURM_CPUS_PER_TASK"] == cores
    assert ("SLURM_TRES_PER_TASK" in seen) == share.is_whole_job
    assert {name: seen[name] for name in seen if "GPUS" in name} == gpus_asked | {"SLURM_GPUS_ON_NODE": "4"}
