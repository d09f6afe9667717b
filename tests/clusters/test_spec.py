import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from discloc_dist.clusters.directives import clock_time
from discloc_dist.clusters.spec import read_cluster
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.quantities import parse_duration, parse_memory
from tests.solvers import ROOT, write


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("10 min", 600),
        ("1h30m", 5400),
        ("1.5 Hours", 5400),
        ("01:00:00", 3600),
        ("2-00:00:01", 172801),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [60, "60", "10:00", "1,5h", "-1h", "1h30", "0s", "1 fortnight", ""])
def test_a_duration_that_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match=r"needs a unit|longer than zero"):
        parse_duration(text)


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(1, 10**8))
def test_a_walltime_survives_its_job_script(seconds):
    assert parse_duration(clock_time(seconds)) == seconds


def test_memory_is_counted_as_batch_systems_count_it():
    assert [parse_memory(text) for text in ("24GB", "24 GiB", "24g", "1.5gb", "500MB")] == [24576] * 3 + [
        1536,
        500,
    ]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ('kind = "slrum"', 'cluster.kind: .* did you mean "slurm"'),
        ("jobs = 2", "cluster.kind: is missing"),
        ('kind = "slurm"\nmemory = 2000', "cluster.memory: needs an amount and a unit"),
        ('kind = "slurm"\nwalltime = 60', "cluster.walltime: needs a unit"),
        ('kind = "slurm"\nwall_time = "1h"', 'did you mean "walltime"'),
        ('kind = "slurm"\npartition = "a"', 'did you mean "queue"'),
        ('kind = "slurm"\nqueue = "a\\ntouch b"', "cluster.queue: should be one word"),
        ('kind = "slurm"\ndirectives = ["-x\\ntouch b"]', "one option on one line"),
        ('kind = "slurm"\ncores = 6\ncores_per_run = 4', "a multiple"),
        ('kind = "slurm"\ncores = 4\nnodes = 2', "one MPI run"),
        ('kind = "slurm"\ngpus = 1', 'did you mean "gpus_per_run"'),
        ('kind = "slurm"\ngpus_per_run = -1', "cluster.gpus_per_run"),
        ('kind = "slurm"\nnodes = 2\ncores = 2\ncores_per_run = 2\ngpus_per_run = 3', "spread evenly"),
        ('kind = "slurm"\npython = []', "cluster.python: should be a path, or a list of words"),
        ('kind = "slurm"\npython = ["srun", 3]', "cluster.python: should be a path, or a list of words"),
        ('kind = "local"\njobs = 5000', "at most"),
        ('kind = "local"\ndashboard = ":8787"', "host and port"),
        ('kind = "scheduler"', "address or scheduler_file"),
        ('kind = "slurm"\naddress = "tcp://a:1"', 'goes with kind = "scheduler"'),
    ],
)
def test_a_bad_cluster_file_is_refused(tmp_path, lines, complaint):
    with pytest.raises(InputError, match=rf"site\.toml: .*{complaint}"):
        read_cluster(write(tmp_path / "site.toml", f"[cluster]\n{lines}"))


def test_natural_spellings_are_taken(tmp_path):
    text = '[cluster]\nkind = "OpenPBS"\naccount = 1234\nwalltime = 01:30:00\ndirectives = "#PBS -m a"'
    spec = read_cluster(write(tmp_path / "site.toml", text))
    assert (spec.kind, spec.account, spec.walltime, spec.directives) == ("pbs", "1234", 5400, ["-m a"])


def test_the_drivers_job_inherits_what_it_does_not_set(tmp_path):
    text = '[cluster]\nkind = "slurm"\ncores = 8\nqueue = "short"\naccount = "a"\n[driver]\nqueue = "long"'
    driver = read_cluster(write(tmp_path / "site.toml", text)).driver
    assert (driver.cores, driver.queue, driver.account) == (1, "long", "a")


@pytest.mark.parametrize("path", sorted(ROOT.glob("cluster_configs/*.toml")), ids=lambda path: path.stem)
def test_the_shipped_files_are_sound_with_their_commented_keys_too(tmp_path, path):
    assert read_cluster(path).kind == path.stem.partition("-")[0]
    lines = [
        line.removeprefix("# ") if line.partition(" = ")[0].removeprefix("# ").isidentifier() else line
        for line in path.read_text().splitlines()
        if "instead of" not in line
    ]
    assert read_cluster(write(tmp_path / path.name, "\n".join(lines))).kind == path.stem.partition("-")[0]
