"""The cluster file: where runs are made, and with what resources."""

from __future__ import annotations

import os
import re
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from discloc_dist.clusters.options import PBS_JOB_WIDE, pbs_options
from discloc_dist.clusters.share import RunShare
from discloc_dist.utils.errors import suggest
from discloc_dist.utils.limits import MAX_JOBS, MAX_LOCAL_SLOTS
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.quantities import Mebibytes, Seconds
from discloc_dist.utils.schema import Table, parse_table
from discloc_dist.utils.toml import complaints_about, read_toml

_KINDS = ("local", "slurm", "pbs", "torque", "allocation", "scheduler")
_OTHER_NAMES = {"pbspro": "pbs", "pbs pro": "pbs", "openpbs": "pbs"}
# What SLURM and dask-jobqueue call our keys, where the spelling gives no clue.
_KEYS_ELSEWHERE = {
    "partition": "queue",
    "project": "account",
    "workers": "jobs",
    "job_extra_directives": "directives",
    "job_script_prologue": "setup",
    "gpus": "gpus_per_run",
    "ngpus": "gpus_per_run",
    "gres": "gpus_per_run",
}
_SCHEDULER_KEYS = {"address", "scheduler_file", "tls"}


def _check_word(text: str) -> str:
    if not re.fullmatch(r"[\w.,:@/+=-]+", text):
        raise ValueError(f"should be one word with no spaces or quotes, but is {text!r}")
    return text


def _check_directive(text: str) -> str:
    directive = re.sub(r"^#(SBATCH|PBS)\s+", "", text.strip())
    if not directive.startswith("-") or not directive.isprintable():
        raise ValueError(f'should be one option on one line, like "--constraint=avx2", but is {text!r}')
    return directive


def _as_lines(given: Any) -> Any:
    return given.strip().splitlines() if isinstance(given, str) else given


# Accounts are often numbers.
_Word = Annotated[
    str,
    BeforeValidator(lambda given: str(given) if type(given) is int else given),
    AfterValidator(_check_word),
]
_Directives = Annotated[list[Annotated[str, AfterValidator(_check_directive)]], BeforeValidator(_as_lines)]


class JobRequest(Table):
    """What one batch job asks for. `memory` is for each of its nodes."""

    cores: int = Field(default=1, ge=1, le=100_000)
    nodes: int = Field(default=1, ge=1)
    memory: Mebibytes | None = None
    walltime: Seconds | None = None
    queue: _Word | None = None
    account: _Word | None = None
    resources: _Word | None = None
    directives: _Directives = Field(default_factory=list)

    _site_refuses_select: bool = PrivateAttr(False)

    @property
    def avoids_select(self) -> bool:
        return self._site_refuses_select or not PBS_JOB_WIDE.isdisjoint(pbs_options(self.directives))

    @property
    def cores_per_node(self) -> int:
        return max(self.cores // self.nodes, 1)

    @property
    def cores_per_task(self) -> int:
        return 1

    @property
    def cores_of_a_run(self) -> int:
        return self.cores

    @property
    def gpus_per_node(self) -> int:
        return 0


class TLSFiles(Table):
    ca_file: Path
    cert: Path
    key: Path


class ClusterSpec(JobRequest):
    """The `[cluster]` table. Keys that a kind has no use for are let be, so that only `kind` need change."""

    kind: Literal["local", "slurm", "pbs", "torque", "allocation", "scheduler"]
    jobs: int = Field(1, ge=1, le=MAX_JOBS)
    cores_per_run: int = Field(1, ge=1)
    gpus_per_run: int = Field(0, ge=0, le=100_000)
    modules: Annotated[list[_Word], BeforeValidator(_as_lines)] = Field(default_factory=list)
    setup: Annotated[list[str], BeforeValidator(_as_lines)] = Field(default_factory=list)
    python: str | list[str] | None = None
    interface: _Word | None = None
    driver_interface: _Word | None = None
    port: int = Field(0, ge=0, le=65535)
    dashboard: str | None = Field(None, pattern=r"^[\w.-]+:\d{1,5}$")
    connect_timeout: Seconds = 300.0
    max_replacements: int | None = Field(None, ge=0)
    launcher: list[str] | None = Field(None, min_length=1)
    address: str | None = None
    scheduler_file: Path | None = None
    tls: TLSFiles | None = None

    _path: Path = PrivateAttr(Path("cluster"))
    _driver: JobRequest = PrivateAttr(JobRequest())
    _threads_per_rank: int | None = PrivateAttr(None)

    def from_file(self, path: Path, driver: JobRequest) -> Self:
        """Take on what its file says outside the `[cluster]` table."""
        self._path, self._driver = path, driver
        return self

    def for_mpi(self, threads_per_rank: int) -> Self:
        """A copy for a solver whose ranks have this many threads each."""
        copy = self.model_copy()
        copy._threads_per_rank = min(threads_per_rank, self.cores_per_run)  # noqa: SLF001
        return copy

    @property
    def path(self) -> Path:
        """The file that this came from, for messages."""
        return self._path

    @property
    def folder(self) -> Path:
        return self._path.absolute().parent

    @property
    def is_batch(self) -> bool:
        return self.kind in {"slurm", "pbs", "torque"}

    @property
    def has_own_environment(self) -> bool:
        """Whether workers may find programs and modules that the driver does not."""
        return bool(self.modules or self.setup or self.python) or self.kind == "scheduler"

    @property
    def cores_of_a_run(self) -> int:
        return self.cores_per_run

    @property
    def slots_per_job(self) -> int:
        return self.cores // self.cores_per_run

    @property
    def share(self) -> RunShare:
        nodes, is_whole_job = (self.nodes, self.slots_per_job == 1) if self.is_batch else (1, False)
        return RunShare(self.cores_per_run, self.gpus_per_run, nodes, self._threads_per_rank, is_whole_job)

    @property
    def cores_per_task(self) -> int:
        """A task is asked for wherever a rank may go, so that MPI spreads them over all of a job's nodes.

        A threaded solver gets every task's cores just the same.
        """
        threads = self._threads_per_rank or 1
        return threads if self.cores_per_node % threads == 0 else 1

    @property
    def gpus_per_node(self) -> int:
        return self.gpus_per_run * self.slots_per_job // self.nodes

    @property
    def python_command(self) -> list[str]:
        words = self.python or [sys.executable]
        if isinstance(words, str):
            words = shlex.split(words) if self._is_command(words) else [words]
        return [os.path.expanduser(word) for word in words]  # noqa: PTH111 (a Path would tidy ./ and // away)

    def _is_command(self, text: str) -> bool:
        """Whether it is several words, and not a path with spaces, which may exist only on the nodes."""
        first, *rest = text.split()
        is_path, starts_with_program = ((self.folder / with_home(each)).is_file() for each in (text, first))
        has_open_quote = any(text.count(quote) % 2 for quote in "'\"")
        return (
            bool(rest) and not is_path and not has_open_quote and (starts_with_program or os.sep not in first)
        )

    @property
    def driver(self) -> JobRequest:
        """The job that runs the driver: the `[driver]` table, and else the workers' queue and account."""
        inherited = {"queue": self.queue, "account": self.account, "walltime": self.walltime, "memory": 4096}
        if self.memory is None:  # a site that hands out whole nodes may refuse a request for memory
            del inherited["memory"]
        driver = JobRequest().model_copy(update=inherited | self._driver.model_dump(exclude_unset=True))
        driver._site_refuses_select = self.avoids_select  # noqa: SLF001
        return driver

    @model_validator(mode="before")
    @classmethod
    def _translate_mistaken_keys(cls, given: Any) -> Any:
        for key in _KEYS_ELSEWHERE.keys() & given if isinstance(given, dict) else ():
            raise ValueError(f'unknown key "{key}"; did you mean "{_KEYS_ELSEWHERE[key]}"?')
        return given

    @field_validator("kind", mode="before")
    @classmethod
    def _spell_kind(cls, given: Any) -> str:
        kind = str(given).strip().lower()
        if (kind := _OTHER_NAMES.get(kind, kind)) not in _KINDS:
            raise ValueError(f'there is no kind "{given}"; {suggest(kind, _KINDS)}')
        return kind

    @field_validator("python", mode="before")
    @classmethod
    def _check_python(cls, given: Any) -> Any:
        is_command = isinstance(given, list) and given and all(isinstance(word, str) for word in given)
        if given is not None and not isinstance(given, str) and not is_command:
            raise ValueError(
                f'should be a path, or a list of words like ["srun", "python"], but is {given!r}'
            )
        return given.strip() if isinstance(given, str) else given

    @field_validator("dashboard", mode="wrap")
    @classmethod
    def _word_dashboard(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(f'should be a host and port, like "127.0.0.1:8787", but is {given!r}') from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "scheduler":
            if (self.address is None) == (self.scheduler_file is None):
                raise ValueError('kind = "scheduler" needs either address or scheduler_file; give one')
            return self
        if stray := self.model_fields_set & _SCHEDULER_KEYS:
            raise ValueError(f'{min(stray)} goes with kind = "scheduler"; set that, or remove {min(stray)}')
        if self.kind != "allocation" and self.cores % self.cores_per_run:
            raise ValueError(
                f"cores = {self.cores} does not hold a whole number of runs of cores_per_run = "
                f"{self.cores_per_run}; make cores a multiple of it"
            )
        if self.nodes > 1 and (self.slots_per_job != 1 or self.cores % self.nodes):
            raise ValueError(
                "nodes is for one MPI run that spans several; set cores and cores_per_run to the same "
                "multiple of nodes, or use jobs for more runs at once"
            )
        if self.gpus_per_run % self.nodes:
            raise ValueError(
                f"gpus_per_run = {self.gpus_per_run} cannot be spread evenly over nodes = {self.nodes}; "
                "count the GPUs of all of a run's nodes"
            )
        if self.kind == "local" and self.jobs * self.slots_per_job > MAX_LOCAL_SLOTS:
            raise ValueError(f"one machine holds at most {MAX_LOCAL_SLOTS} runs at once; lower jobs or cores")
        if self.resources and self.kind == "slurm":
            raise ValueError("resources goes with PBS and Torque; for SLURM use directives")
        return self


class _ClusterFile(Table):
    cluster: ClusterSpec
    driver: JobRequest = JobRequest()


def read_cluster(path: Path | str) -> ClusterSpec:
    path = Path(path)
    tables = read_toml(path)
    with complaints_about(path):
        file = parse_table(_ClusterFile, tables, "")
    return file.cluster.from_file(path, file.driver)
