"""The part of `discloc check` that concerns the cluster."""

from __future__ import annotations

import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from discloc_dist.cli.terminal import answer, say

if TYPE_CHECKING:
    from discloc_dist.clusters.spec import ClusterSpec
    from discloc_dist.core.runs import Outcome
    from discloc_dist.files.study import Study
    from discloc_dist.utils.arrays import Floats


def show_cluster(spec: ClusterSpec, folder: Path) -> None:
    from discloc_dist.clusters.batch_jobs import job_name, sample_script
    from discloc_dist.clusters.directives import directives
    from discloc_dist.clusters.jobs import jobs_folder

    answer(f"{spec.path}: {_capacity(spec)}")
    if not spec.is_batch:
        return
    folder = jobs_folder(folder)
    script = sample_script(spec, folder)
    answer(f"\nEach worker's job:\n\n{script}")
    header = directives(spec.kind, spec.driver, job_name(folder, "driver"), folder / "driver.log")
    answer("\n".join(["The driver's job, if you use discloc submit:\n", *header, ""]))
    for note in filter(
        None, (not_inherited(spec), _from_the_shell(script) if spec.kind == "slurm" else None)
    ):
        answer(f"Note: {note}")


def not_inherited(spec: ClusterSpec) -> str | None:
    left_out = [each for each in spec.directives if each not in spec.driver.directives]
    left_out += [spec.resources] if spec.resources and not spec.driver.resources else []
    if not left_out:
        return None
    return (
        f"the driver's job does not inherit {', '.join(map(repr, left_out))}; "
        f"put what the site demands of every job under [driver] in {spec.path}"
    )


def _from_the_shell(script: str) -> str | None:
    from discloc_dist.clusters.slurm import sbatch_environment

    environment = sbatch_environment(script)
    settings = [f"{name}={value}" for name, value in environment.items() if name.startswith("SBATCH_")]
    return f"sbatch also takes {', '.join(settings)} from your environment" if settings else None


def _capacity(spec: ClusterSpec) -> str:
    share = f"{spec.cores_per_run} core(s)" + (
        f" and {spec.gpus_per_run} GPU(s)" if spec.gpus_per_run else ""
    )
    if spec.kind in {"allocation", "scheduler"}:
        return f"{spec.kind}, with {share} for each run"
    return f"{spec.kind}, up to {spec.jobs * spec.slots_per_job} run(s) at once on {share} each"


def run_on_a_worker(study: Study, spec: ClusterSpec | None, point: Floats, folder: Path) -> Outcome:
    from discloc_dist.clusters.start import configured_cluster, local_cluster
    from discloc_dist.execution.interrupts import Interrupts
    from discloc_dist.execution.workers import WorkerRunner
    from discloc_dist.search.protocol import Proposal

    if spec is None:
        start = partial(local_cluster, 1)
    else:
        start = partial(
            configured_cluster, spec.model_copy(update={"jobs": 1, "max_replacements": 0}), folder, say
        )
    with (
        Interrupts(),
        start() as cluster,
        WorkerRunner(cluster, study.model, folder, threading.Event(), say) as runner,
    ):
        while not (finished := runner.collect().finished):
            if runner.load().free and not runner.load().busy:
                runner.start(Proposal(point, "check"))
            runner.wait()
    with suppress(OSError):  # they stay if they hold anything
        folder.rmdir()
        folder.parent.rmdir()
    return finished[0].outcome
