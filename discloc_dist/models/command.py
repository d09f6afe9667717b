"""An external solver as the model."""

from __future__ import annotations

import errno
import math
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from discloc_dist.core.runs import Outcome, Status, Value
from discloc_dist.core.space import Space
from discloc_dist.models import outcomes
from discloc_dist.models.exits import outcome_of_exit
from discloc_dist.models.file_fingerprint import file_digest, fingerprint
from discloc_dist.models.outputs import STANDARD_ERROR, STANDARD_OUTPUT, MissingOutputError, Output
from discloc_dist.models.protocol import Attempt
from discloc_dist.models.run_folder import fill_run_folder, make_run_folder
from discloc_dist.models.templates import Template, template_values
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, StudyError
from discloc_dist.utils.logs import tail_of_file
from discloc_dist.utils.process_tree import DRIVER_ID, ProcessTree

_START_HINTS = {
    errno.ENOENT: "; if the file is there, its #! line names a missing program or ends in a carriage return",
    errno.ENOEXEC: "; a script needs a first line such as #!/bin/sh",
}


@dataclass(frozen=True)
class CommandModel:
    """Runs `command`, with no shell, in a fresh folder that is kept if the run fails.

    `templates` (each with its file's permissions) and `files` are keyed by their paths in that folder.
    `outputs` has the one key "" when the solver's single output has no name. `place` starts errors.
    """

    space: Space
    command: tuple[Template, ...]
    templates: Mapping[str, tuple[Template, int]]
    files: Mapping[str, Path]
    outputs: Mapping[str, Output]
    follow: str
    place: str
    timeout: float | None = None
    threads_per_rank: int = 1
    keep_folders: bool = False
    owner: str = DRIVER_ID

    @property
    def placeholders(self) -> set[str]:
        templates = (*self.command, *(template for template, _ in self.templates.values()))
        return {name for template in templates for name in template.names}

    def run(self, point: Floats, attempt: Attempt) -> Outcome:
        start = time.time()
        folder = None
        try:
            folder = make_run_folder(attempt)
            outcome = self._run_in(folder, point, attempt)
        except OSError as error:
            # A full disk or a missing solver says nothing about the point, so it must not count as a run.
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
            hint = _START_HINTS.get(error.errno or 0, "") if error.filename == self.command[0].text else ""
            raise StudyError(f"{self.place}: cannot start a run: {error}{hint}") from None
        if outcome.status is not Status.OK:
            log = tail_of_file(folder / STANDARD_ERROR)
            log = log or tail_of_file(folder / STANDARD_OUTPUT)
            outcome = outcomes.with_details(outcome, f"folder: {folder}", log)
        elif not self.keep_folders:
            shutil.rmtree(folder, ignore_errors=True)
        return outcomes.timed(outcome, start)

    def check(self) -> None:
        for source in self.files.values():
            if not source.exists():
                raise InputError(f"{self.place}.files: workers cannot see {source}; use a shared file system")
        program = self.command[0].text
        staged = os.path.normpath(program)
        if os.sep in program and staged in self.templates:
            runs = bool(self.templates[staged][1] & 0o100)
        elif os.sep in program and staged in self.files:
            runs = os.access(self.files[staged], os.X_OK)
        elif os.sep in program and not PurePath(program).is_absolute():
            raise InputError(
                f"{self.place}.command: {program} will not be in the run's folder; "
                "list it under files, or give its absolute path"
            )
        elif not (runs := shutil.which(program) is not None):
            fix = f'write "./{program}"' if program in self.files else "install it, or load its module first"
            raise InputError(f"{self.place}.command: there is no program {program} to run here; {fix}")
        if not runs:
            raise InputError(f"{self.place}.command: {program} is not executable; run chmod +x on it")

    def describe(self) -> dict[str, Any]:
        words = [word.text for word in self.command]
        parts = {
            "command": words,
            "templates": {name: template.text for name, (template, _) in self.templates.items()},
            "files": {name: file_digest(source) for name, source in self.files.items() if source.is_file()},
            "output": self.outputs[self.follow].model_dump(exclude_defaults=True),
        }
        return {"name": shlex.join(words), "fingerprint": fingerprint(parts)}

    def _run_in(self, folder: Path, point: Floats, attempt: Attempt) -> Outcome:
        uses_mpi = "ranks" in self.placeholders - set(self.space.names)
        threads = min(self.threads_per_rank, attempt.cores) if uses_mpi else attempt.cores
        values = template_values(self.space, point, attempt.cores, attempt.cores // threads)
        texts = {name: (template.fill(values), mode) for name, (template, mode) in self.templates.items()}
        fill_run_folder(folder, self.files, texts)
        command = [argument for word in self.command for argument in word.fill_arguments(values)]
        environment = {**attempt.environment(threads), "PWD": str(folder)}
        solver = PurePath(command[0]).name
        with (
            (folder / STANDARD_OUTPUT).open("wb") as stdout,
            (folder / STANDARD_ERROR).open("wb") as stderr,
            ProcessTree(
                command, self.owner, cwd=folder, env=environment, stdout=stdout, stderr=stderr
            ) as tree,
        ):
            try:
                code = tree.process.wait(self.timeout)
            except subprocess.TimeoutExpired as expired:
                return outcomes.outcome_of_timeout(solver, expired.timeout)
            if code != 0 or tree.abandoned:
                return outcome_of_exit(solver, tree, attempt)
        return self._read_outputs(folder)

    def _read_outputs(self, folder: Path) -> Outcome:
        values: dict[str, Value] = {}
        missing = ""
        for name, output in self.outputs.items():
            try:
                values[name] = output.read(folder)
            except MissingOutputError as error:
                missing = str(error) if name == self.follow else missing
        value = values.get(self.follow, math.nan)
        if missing:
            outcome = Outcome(Status.NO_OUTPUT, message=missing)
        elif isinstance(value, float) and not math.isfinite(value):
            outcome = Outcome(Status.NOT_FINITE, message="the solver wrote NaN, infinity or asterisks")
        else:
            outcome = Outcome(Status.OK, value)
        return replace(outcome, outputs={name: value for name, value in values.items() if name})
