"""`discloc submit`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from discloc_dist.cli.arguments import StoreOption, StudyArgument, study_at
from discloc_dist.cli.check import DryRunOption, check_here
from discloc_dist.cli.check_cluster import not_inherited
from discloc_dist.cli.terminal import answer, say
from discloc_dist.utils.errors import InputError, StudyError

_LONGEST_CHAIN = 1000


def submit(
    study_file: StudyArgument,
    cluster: Annotated[Path, typer.Option(metavar="FILE", help="A SLURM, PBS or Torque cluster file.")],
    store: StoreOption = None,
    max_evals: Annotated[int | None, typer.Option(min=1, help="As for run.")] = None,
    accept_changes: Annotated[bool, typer.Option("--accept-changes", help="As for run.")] = False,
    dry_run: DryRunOption = False,
    length: Annotated[
        int,
        typer.Option(
            "--chain",
            metavar="N",
            min=1,
            max=_LONGEST_CHAIN,
            help="Go on in up to this many driver jobs, one after another, until the study ends.",
        ),
    ] = 1,
) -> None:
    """Submit the driver itself as a job, which then submits the workers."""
    from discloc_dist.clusters.batch_jobs import require_commands
    from discloc_dist.clusters.chain import Chain
    from discloc_dist.clusters.directives import directives
    from discloc_dist.clusters.job_scripts import driver_script
    from discloc_dist.clusters.jobs import LaunchError, jobs_folder
    from discloc_dist.clusters.spec import read_cluster
    from discloc_dist.execution.invocation import files_folder, stop_file
    from discloc_dist.execution.stop_request import read_request

    study, spec = study_at(study_file), read_cluster(cluster)
    if not spec.is_batch:
        raise InputError(f'{cluster}: cluster.kind: "{spec.kind}" has no queue to submit to; use discloc run')
    check_here(study, spec, worker_will_check=False)
    if "directives" not in spec.driver.model_fields_set and (left_out := not_inherited(spec)):
        say(f"warning: {left_out}")
    store = store or study.store
    arguments = ["run", str(study.path.absolute()), f"--cluster={cluster.absolute()}"]
    arguments += [f"--store={store.absolute()}", *([f"--max-evals={max_evals}"] if max_evals else [])]
    arguments += ["--accept-changes"] if accept_changes else []
    chain = Chain.plan(jobs_folder(files_folder(store)), spec, length, read_request(stop_file(store)))
    header = directives(spec.kind, spec.driver, chain.name, chain.log)
    script = driver_script(spec, arguments, chain.log, header, chain.system.search_path)
    if dry_run:
        answer(script)
        return
    require_commands(spec, chain.system)
    shown = shlex.quote(str(store))
    try:
        if earlier := chain.live_jobs():
            raise InputError(
                f"{store}: its driver is already submitted, as job {min(earlier)}; wait, or end it with "
                f"discloc stop {shown}"
            )
        job = chain.begin(script, say)
    except (LaunchError, OSError) as error:
        raise StudyError(f"{cluster}: cannot submit the driver: {error}") from None
    more = f", the first of up to {length}" if length > 1 else ""
    answer(f"Submitted the driver as job {job}{more}. Its log is {chain.log}")
    answer(f"Progress: discloc status {shown}")
    answer(f"To stop:  discloc stop {shown}")
