"""The `discloc` command. Each subcommand imports what is slow to load only when it is called."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from discloc_dist.cli.check import check
from discloc_dist.cli.export import export
from discloc_dist.cli.init import init
from discloc_dist.cli.predict import predict
from discloc_dist.cli.report import report
from discloc_dist.cli.run import run
from discloc_dist.cli.status import status
from discloc_dist.cli.stop import stop
from discloc_dist.cli.submit import submit
from discloc_dist.cli.terminal import say
from discloc_dist.cli.validate import validate
from discloc_dist.utils.errors import InputError, StudyError, is_bad_path

FAILED, BAD_INPUT = 1, 2  # Typer itself turns KeyboardInterrupt into 130

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (init, check, run, submit, stop, status, report, predict, validate, export):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"discloc-dist {version('discloc-dist')}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _discloc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find where an expensive simulation jumps, from few runs.

    Exit status: 0 done, 1 the study failed, 2 bad input, 130 interrupted.
    """


def main(arguments: list[str] | None = None) -> None:
    # NumPy's libraries start a thread for each core when they load, and a login node has many.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(arguments, prog_name="discloc")
    except (InputError, StudyError, OSError) as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) or is_bad_path(error) else FAILED)
