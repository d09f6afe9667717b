"""An external solver as the model."""

from __future__ import annotations

import errno
import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from discloc_dist.core.following import Follow, names_in, split_element
from discloc_dist.core.runs import Outcome, Status
from discloc_dist.core.space import Space
from discloc_dist.models import outcomes
from discloc_dist.models.array_files import check_library
from discloc_dist.models.collecting import outcome_of_files
from discloc_dist.models.exits import outcome_of_exit
from discloc_dist.models.file_fingerprint import fingerprint
from discloc_dist.models.linked_files import Shields
from discloc_dist.models.outputs import STANDARD_ERROR, STANDARD_OUTPUT, Output
from discloc_dist.models.protocol import Attempt, ChangedInputError
from discloc_dist.models.run_folder import (
    InputFile,
    Stamp,
    fill_run_folder,
    make_run_folder,
    module_folders,
    stamp_of,
)
from discloc_dist.models.templates import Template, template_values
from discloc_dist.models.wildcards import has_wildcards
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
    files: Mapping[str, InputFile]
    outputs: Mapping[str, Output]
    follow: Follow
    place: str
    timeout: float | None = None
    threads_per_rank: int = 1
    keep_folders: bool = False
    success_statuses: tuple[int, ...] = (0,)
    owner: str = DRIVER_ID

    @property
    def placeholders(self) -> set[str]:
        templates = (*self.command, *(template for template, _ in self.templates.values()))
        return {name for template in templates for name in template.names}

    @property
    def uses_mpi(self) -> bool:
        """Whether it has the built-in `{{ ranks }}`, which a parameter of that name would hide."""
        return "ranks" in self.placeholders - set(self.space.names)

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
        finally:
            if folder is not None:
                with suppress(OSError):
                    folder.rmdir()  # it is empty if the run was refused
        if outcome.status is not Status.OK:
            log = tail_of_file(folder / STANDARD_ERROR)
            log = log or tail_of_file(folder / STANDARD_OUTPUT)
            outcome = outcomes.with_details(outcome, f"folder: {folder}", log)
        elif not self.keep_folders:
            shutil.rmtree(folder, ignore_errors=True)
        return outcomes.timed(outcome, start)

    def check(self) -> None:
        for source in (file.source for file in self.files.values()):
            if not source.exists():
                raise InputError(f"{self.place}.files: workers cannot see {source}; use a shared file system")
        for name, output in self.outputs.items():
            try:
                check_library(output.file or "")
            except StudyError as error:
                raise InputError(f"{self.place}.{f'outputs.{name}' if name else 'output'}: {error}") from None
        program = self.command[0].text
        staged = os.path.normpath(program)
        if os.sep in program and staged in self.templates:
            runs = bool(self.templates[staged][1] & 0o100)
        elif os.sep in program and staged in self.files:
            runs = os.access(self.files[staged].source, os.X_OK)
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
        ways = {
            name: each.model_dump(exclude_defaults=True, exclude={"required"})
            for name, each in self.outputs.items()
        }
        # Keys are added only where they are used, so that older stores keep their fingerprints.
        conditions = {
            "required": {name: ways[name] for name, each in self.outputs.items() if each.required},
            "success_statuses": sorted(self.success_statuses) if self.success_statuses != (0,) else None,
        }
        parts = {
            "command": words,
            "templates": {name: template.text for name, (template, _) in self.templates.items()},
            "files": {name: file.digest for name, file in self.files.items() if file.digest},
            **{key: condition for key, condition in conditions.items() if condition},
        }
        digests = {name: fingerprint({**parts, "output": way}) for name, way in ways.items()}
        read = {name: digests[split_element(name, digests)[0]] for name in names_in(self.follow)}
        is_one_output = isinstance(self.follow, str) and self.follow in digests
        return {
            "name": shlex.join(words),
            "fingerprint": digests[str(self.follow)] if is_one_output else fingerprint(list(read.items())),
            "follow": self.follow or None,
            "outputs": {name: digest for name, digest in digests.items() if name},
        }

    def _run_in(self, folder: Path, point: Floats, attempt: Attempt) -> Outcome:
        threads = min(self.threads_per_rank, attempt.cores) if self.uses_mpi else attempt.cores
        values = template_values(self.space, point, attempt.cores, attempt.cores // threads)
        try:
            texts = {name: (template.fill(values), mode) for name, (template, mode) in self.templates.items()}
            command = [argument for word in self.command for argument in word.fill_arguments(values)]
        except InputError as error:
            return Outcome(Status.ERROR, message=str(error))
        linked = {name: stamp_of(file.source) for name, file in self.files.items() if file.is_linked}
        self._check_originals(linked)
        environment = {**attempt.environment(threads), "PWD": str(folder)}
        if folders := module_folders(self.files):
            environment["PYTHONPATH"] = os.pathsep.join(
                filter(None, (*folders, environment.get("PYTHONPATH")))
            )
        with Shields(folder, self.files) as shields:
            fill_run_folder(folder, shields.files, texts)
            is_input = self._input_test(folder)
            failure = self._execute(command, folder, environment, attempt)
            self._check_originals(linked)
            outcome = failure or outcome_of_files(self.outputs, self.follow, folder, is_input)
            shields.settle(has_succeeded=outcome.status is Status.OK)
        return outcome

    def _execute(
        self, command: list[str], folder: Path, environment: Mapping[str, str], attempt: Attempt
    ) -> Outcome | None:
        """None if the solver ended well."""
        solver = PurePath(command[0]).name
        for name in (STANDARD_OUTPUT, STANDARD_ERROR):
            (folder / name).unlink(missing_ok=True)  # it may be a link to the log of a run by hand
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
            if code not in self.success_statuses or tree.abandoned:
                return outcome_of_exit(solver, tree, attempt)
        return None

    def _check_originals(self, before_run: Mapping[str, Stamp]) -> None:
        for name, stamp in before_run.items():
            if self.files[name].has_changed(stamp):
                raise ChangedInputError(
                    f"{self.place}.files: {self.files[name].source} has changed since the study started, and "
                    "runs are linked to it. If the solver writes to it, restore it and add "
                    f'copies = ["{name}"]; if you changed it, start the study again'
                )

    def _input_test(self, folder: Path) -> Callable[[Path], bool]:
        """Tells whether a file in `folder` is still as it was put there."""
        if not any(has_wildcards(output.file or "") for output in self.outputs.values()):
            return lambda _: False
        stamps = {folder / name: stamp_of(folder / name) for name in (*self.files, *self.templates)}
        return lambda path: stamps.get(path) == stamp_of(path)
