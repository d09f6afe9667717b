"""`discloc report`, and the files that `discloc run` ends with."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from discloc_dist.cli.arguments import StoreArgument, store_at
from discloc_dist.cli.terminal import answer, say
from discloc_dist.utils.errors import InputError

if TYPE_CHECKING:
    from discloc_dist.result import Result

_PAGE, _PICTURE = "report.html", "boundary.png"


def report(
    store: StoreArgument,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help=f"Default: {_PAGE} in the .files folder beside the store."),
    ] = None,
) -> None:
    """Write one page with the answer and its figures, running or not."""
    # The page replaces the file, so a slip must not cost the study file or a table.
    if output and (output.suffix.lower() not in {".html", ".htm"} or output.is_dir()):
        raise InputError(f"--output: should be a file whose name ends in .html, but is {output}")
    from discloc_dist.api import load
    from discloc_dist.execution.invocation import files_folder
    from discloc_dist.report.page import Report

    store = store_at(store)
    result, path = load(store), output or files_folder(store) / _PAGE
    try:
        Report(result).write_page(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror or error}); give another place with --output"
        ) from None
    answer(f"Report: {path}")


def report_beside(store: Path, result: Result) -> None:
    """Write the picture and the page. The study is done and stored, so nothing here may fail it."""
    from discloc_dist.execution.invocation import files_folder

    folder = files_folder(store)
    try:
        from discloc_dist.report.page import Report

        drawn = Report(result)
        if result.n_evals > result.n_failed:
            drawn.write_picture(folder / _PICTURE)
            answer(f"Picture: {folder / _PICTURE}")
        drawn.write_page(folder / _PAGE)
        answer(f"Report: {folder / _PAGE}")
    except Exception as error:
        say(
            f"warning: the report was not written ({type(error).__name__}: {error}). The study is safe in "
            f"its store; try again with: discloc report {shlex.quote(str(store))}"
        )
