"""What `discloc run` does besides when it is the job that `discloc submit` asked for."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from discloc_dist.clusters.chain import Chain
    from discloc_dist.execution.deadline import DriverJob

# Given by the job's script alone.
JobEndOption = Annotated[str | None, typer.Option(hidden=True)]


@contextmanager
def as_driver_job(
    store: Path, ends_at: str | None, notify: Callable[[str], None]
) -> Iterator[DriverJob | None]:
    """Queues the chain's next job, and cancels it unless only time or a signal ends the block."""
    from discloc_dist.clusters.allocation import end_of_job
    from discloc_dist.clusters.chain import Chain
    from discloc_dist.clusters.jobs import jobs_folder
    from discloc_dist.execution.deadline import DriverJob
    from discloc_dist.execution.invocation import files_folder, stop_file
    from discloc_dist.execution.stop_request import StopRequests

    if ends_at is None or (chain := Chain.read(jobs_folder(files_folder(store)))) is None:
        yield None
        return
    place, stop_requests = chain.enter(), StopRequests(stop_file(store), chain.stop_seen)
    if stop_requests.read():
        notify("discloc stop has ended this study, so this job does nothing")
        raise typer.Exit
    is_last = place >= chain.length
    if chain.length > 1:
        notify(f"this is driver job {place} of at most {chain.length}")
    has_successor = not is_last and _extend(chain, notify)
    job = DriverJob(time.monotonic() + end_of_job(ends_at) - time.time(), stop_requests)
    try:
        yield job
    except KeyboardInterrupt:  # the walltime, or preemption
        job.is_study_unfinished = True
        raise
    finally:
        if not job.is_study_unfinished or stop_requests.read():
            if not is_last and (left_over := chain.end()):
                notify(left_over)
        elif is_last or not (has_successor or _extend(chain, notify)):
            notify("no further driver job is queued; use discloc submit again to go on")


def _extend(chain: Chain, notify: Callable[[str], None]) -> bool:
    from discloc_dist.clusters.jobs import LaunchError

    try:
        notify(f"job {chain.extend(notify)} takes over if this one ends before the study")
    except (LaunchError, OSError) as error:
        notify(f"cannot queue the next driver job: {error}")
        return False
    return True
