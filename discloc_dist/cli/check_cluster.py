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
    from discloc_dist.clusters.jobs import jobs_folder

    answer(f"{spec.path}: {_capacity(spec)}")
    if spec.is_batch:
        from discloc_dist.clusters.batch_jobs import sample_script

        answer(f"\n{sample_script(spec, jobs_folder(folder))}")


def _capacity(spec: ClusterSpec) -> str:
    if spec.kind in {"allocation", "scheduler"}:
        return f"{spec.kind}, with {spec.cores_per_run} core(s) for each run"
    slots = spec.jobs * spec.slots_per_job
    return f"{spec.kind}, up to {slots} run(s) at once on {spec.cores_per_run} core(s) each"


def run_on_a_worker(study: Study, spec: ClusterSpec | None, point: Floats, folder: Path) -> Outcome:
    from discloc_dist.clusters.start import configured_cluster, local_cluster
    from discloc_dist.execution.interrupts import Interrupts
    from discloc_dist.execution.workers import WorkerRunner
    from discloc_dist.search.protocol import Proposal

    if spec is None:
        start = partial(local_cluster, 1)
    else:
        start = partial(
            configured_cluster, spec.model_copy(update={"jobs": 1, "max_replacements": 0}), folder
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
