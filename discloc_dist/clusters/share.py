"""A run's share of its job, and the environment that keeps it to that."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from discloc_dist.clusters.gpus import borrowed_gpus

# What SLURM tells srun of the job's request, and srun then asks for again.
GPUS_OF_JOB = ("SLURM_GPUS", "SLURM_GPUS_PER_NODE", "SLURM_GPUS_PER_SOCKET", "SLURM_TRES_PER_TASK")
GPUS_OF_TASK = ("SLURM_GPUS_PER_TASK", "SLURM_CPUS_PER_GPU", "SLURM_NTASKS_PER_GPU")
_CORES_OF_TASK = ("SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK")


@dataclass(frozen=True)
class RunShare:
    cores: int = 1
    gpus: int = 0
    nodes: int = 1
    threads_per_rank: int | None = None  # None unless the solver is known to use MPI
    is_whole_job: bool = False

    @property
    def gpus_to_assign(self) -> int:
        """Of its worker's. A run on several nodes has all of its job's, as the batch system shows them."""
        return self.gpus if self.nodes == 1 else 0

    @contextmanager
    def variables(self) -> Iterator[dict[str, str | None]]:
        """On a worker: the changes to the environment for one run. None removes a variable."""
        with borrowed_gpus(self.gpus_to_assign) as devices:
            yield devices | self.srun_variables(os.environ)

    def srun_variables(self, environment: Mapping[str, str]) -> dict[str, str | None]:
        """Have a solver's srun ask for this share, and not for what the whole job asked."""
        if self.is_whole_job or "SLURM_JOB_ID" not in environment:
            return {}
        changes: dict[str, str | None] = dict.fromkeys(GPUS_OF_JOB + (GPUS_OF_TASK if self.gpus else ()))
        if self.gpus and "SLURM_GPUS_ON_NODE" in environment:
            changes["SLURM_GPUS_PER_NODE"] = str(self.gpus)
        for name in _CORES_OF_TASK:
            if (inherited := environment.get(name, "")).isdecimal():
                changes[name] = str(self.threads_per_rank or min(int(inherited), self.cores))
        return changes
