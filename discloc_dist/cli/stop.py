"""`discloc stop`."""

from __future__ import annotations

import time
from typing import Annotated

import typer

from discloc_dist.cli.arguments import StoreArgument, store_at
from discloc_dist.cli.terminal import answer, say
from discloc_dist.utils.errors import InputError, StudyError

_SUCCESSOR_SECONDS = 10.0


def stop(
    store: StoreArgument,
    now: Annotated[bool, typer.Option("--now", help="Give up the runs in flight.")] = False,
) -> None:
    """End a running study and its chain of jobs, once the runs in flight are stored."""
    from discloc_dist.clusters.chain import Chain
    from discloc_dist.clusters.jobs import jobs_folder
    from discloc_dist.execution.invocation import files_folder, stop_file
    from discloc_dist.execution.stop_request import Urgency, request_stop
    from discloc_dist.store.claim import seems_claimed
    from discloc_dist.store.reader import DRIVER

    store = store_at(store)
    chain = Chain.read(jobs_folder(files_folder(store)))
    if chain is None and not (store / "zarr.json").is_file():
        raise InputError(
            f"{store}: no study has been run or submitted there; give its store or its study file"
        )
    was_running, was_queued = seems_claimed(store / DRIVER), chain and chain.waiting_job
    request_stop(stop_file(store), Urgency.NOW if now else Urgency.AFTER_RUNS)
    if was_running and not now:
        say("Waiting for the runs in flight, which --now gives up. Ctrl-C ends only this wait.")
    while seems_claimed(store / DRIVER):
        time.sleep(0.5)
    # The driver's job cancels its successor itself, which this node may have no commands for.
    deadline = time.monotonic() + _SUCCESSOR_SECONDS
    while was_running and chain and chain.waiting_job and time.monotonic() < deadline:
        time.sleep(0.5)
    if chain and (left_over := list(filter(None, (chain.end(), chain.cancel_workers())))):
        raise StudyError("\n".join(["the study is stopped, and its jobs will do nothing, but", *left_over]))
    if was_running or was_queued:
        answer("Stopped. Every finished run is stored, and discloc run or submit resumes the study.")
    else:
        answer("No driver was running this study.")
