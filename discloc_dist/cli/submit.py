"""`discloc submit`."""

from __future__ import annotations

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from discloc_dist.cli.arguments import StoreOption, StudyArgument, study_at
from discloc_dist.cli.check import DryRunOption, check_here
from discloc_dist.cli.terminal import answer
from discloc_dist.utils.errors import InputError, StudyError


def submit(
    study_file: StudyArgument,
    cluster: Annotated[Path, typer.Option(metavar="FILE", help="A SLURM, PBS or Torque cluster file.")],
    store: StoreOption = None,
    max_evals: Annotated[int | None, typer.Option(min=1, help="As for run.")] = None,
    accept_changes: Annotated[bool, typer.Option("--accept-changes", help="As for run.")] = False,
    dry_run: DryRunOption = False,
) -> None:
    """Submit the driver itself as a job, which then submits the workers."""
    from discloc_dist.clusters.batch_jobs import job_name
    from discloc_dist.clusters.batch_systems import batch_system
    from discloc_dist.clusters.directives import directives
    from discloc_dist.clusters.job_scripts import driver_script
    from discloc_dist.clusters.jobs import LaunchError, jobs_folder
    from discloc_dist.clusters.spec import read_cluster
    from discloc_dist.execution.invocation import files_folder

    study, spec = study_at(study_file), read_cluster(cluster)
    if not spec.is_batch:
        raise InputError(f'{cluster}: cluster.kind: "{spec.kind}" has no queue to submit to; use discloc run')
    check_here(study, spec, worker_will_check=False)
    store = store or study.store
    arguments = ["run", str(study.path.absolute()), f"--cluster={cluster.absolute()}"]
    arguments += [f"--store={store.absolute()}", *([f"--max-evals={max_evals}"] if max_evals else [])]
    arguments += ["--accept-changes"] if accept_changes else []
    folder = jobs_folder(files_folder(store))
    name, log, script = job_name(folder, "driver"), folder / "driver.log", folder / "driver.sh"
    text = driver_script(spec, arguments, log, directives(spec.kind, spec.driver, name, log))
    if dry_run:
        answer(text)
        return
    system = batch_system(spec)
    try:
        if earlier := system.states(name):
            raise InputError(
                f"{store}: its driver is already submitted, as job {min(earlier)}; wait or cancel it"
            )
        folder.mkdir(parents=True, exist_ok=True)
        script.write_bytes(os.fsencode(text))
        job = system.submit(script)
    except (LaunchError, OSError) as error:
        raise StudyError(f"{cluster}: cannot submit the driver: {error}") from None
    answer(f"Submitted the driver as job {job}. Its log is {log}")
    answer(f"Progress: discloc status {shlex.quote(str(store))}")
    answer(f"To stop:  {system.cancel_command} {job}")
