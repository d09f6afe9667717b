"""The `[model]` table of a study file, and the model that it describes."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any, Self
from urllib.parse import urlsplit

import numpy as np
from pydantic import Field, field_validator, model_validator

from discloc_dist.core.space import Space
from discloc_dist.models.command import CommandModel
from discloc_dist.models.imported import ImportedModel
from discloc_dist.models.outputs import Output
from discloc_dist.models.protocol import Model
from discloc_dist.models.templates import Template, template_values
from discloc_dist.models.umbridge import UMBridgeModel
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.quantities import Seconds
from discloc_dist.utils.schema import Table
from discloc_dist.utils.text import read_text

_KEYS_OF_KIND = {
    "python": (),
    "command": ("templates", "files", "output", "outputs", "threads_per_rank", "keep_folders"),
    "umbridge": ("name", "config"),
}
_SHELL_SYNTAX = {"<", ">", ">>", "|", "&&", "||", "2>&1"}
_MOST_FILES = 10_000


class ModelTable(Table):
    python: str | None = None
    command: list[str] | None = Field(None, min_length=1)
    umbridge: str | None = None
    timeout: Seconds | None = None
    follow: str | None = None
    templates: list[str] = Field(default_factory=list)
    files: list[str] = Field(default_factory=list)
    output: Output | None = None
    outputs: dict[str, Output] = Field(default_factory=dict)
    threads_per_rank: int = Field(1, ge=1)
    keep_folders: bool = False
    name: str = "forward"
    config: dict[str, Any] = Field(default_factory=dict)

    @field_validator("templates", "files", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("command", mode="before")
    @classmethod
    def _check_command(cls, given: Any) -> Any:
        if isinstance(given, str):
            words = ", ".join(
                f'"{word}"' for word in shlex.split(given.replace("{{ ", "{{").replace(" }}", "}}"))
            )
            raise ValueError(f"should be a list of words, since no shell splits it; write [{words}]")
        if not isinstance(given, list):
            return given
        words_given = [str(word) if type(word) in {int, float} else word for word in given]
        if syntax := _SHELL_SYNTAX.intersection(map(str, words_given)):
            raise ValueError(f'runs with no shell, so {min(syntax)} has no effect; write ["sh", "-c", "..."]')
        return words_given

    @field_validator("umbridge")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if urlsplit(url).scheme not in {"http", "https"} or not urlsplit(url).hostname:
            raise ValueError(f'should be an address like "http://localhost:4242", but is "{url}"')
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in _KEYS_OF_KIND if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError(f"needs exactly one of python, command and umbridge, but has {len(kinds)}")
        for kind, keys in _KEYS_OF_KIND.items():
            if kind != kinds[0] and (stray := self.model_fields_set.intersection(keys)):
                raise ValueError(f"{min(stray)} goes with {kind}, not with {kinds[0]}; remove it")
        if self.output and self.outputs:
            raise ValueError("has both output and outputs; move the one into the other")
        if self.command and self.follow is not None and self.follow not in self.outputs:
            raise ValueError(
                f'follow = "{self.follow}" is not under outputs; {suggest(self.follow, self.outputs)}'
            )
        if len(self.outputs) > 1 and self.follow is None:
            raise ValueError(f'has several outputs; name one, as in follow = "{next(iter(self.outputs))}"')
        return self


def build_model(table: ModelTable, folder: Path, space: Space, place: str) -> Model:
    """`folder` is the study's. `place` is the file and table, which start each error."""
    try:
        if table.python is not None:
            return ImportedModel(
                table.python,
                folder,
                space,
                place=f"{place}.python",
                follow=table.follow,
                timeout=table.timeout,
            )
        if table.umbridge is not None:
            return UMBridgeModel(
                space, table.umbridge, table.name, table.config, place, table.follow, table.timeout
            )
        return _command_model(table, folder, space, place)
    except OSError as error:
        raise InputError(f"{place}: cannot read {error.filename}: {error.strerror}") from None


def likely_slips(model: Model, folder: Path) -> Iterator[str]:
    """What is allowed in a study but probably not meant, each starting with its key."""
    if not isinstance(model, CommandModel):
        return
    used = model.placeholders
    for name, parameter in zip(model.space.names, model.space.columns, strict=True):
        if not {name, parameter.name} & used:
            yield f"parameters.{name}: is in no template, nor in the command; add {{{{ {name} }}}}"
    known = {*model.files, *model.templates, *(output.file for output in model.outputs.values())}
    for word in (os.path.normpath(word.text) for word in model.command[1:]):
        # Unlike pathlib, os.path bears with a word that is too long for a file's name.
        if word not in known and not PurePath(word).is_absolute() and os.path.isfile(folder / word):  # noqa: PTH113
            yield f"model.command: {word} will not be in the run's folder; list it under files or templates"


def _command_model(table: ModelTable, folder: Path, space: Space, place: str) -> CommandModel:
    sample = template_values(space, np.zeros(space.dimension), cores=1, ranks=1)
    command = tuple(Template(word) for word in table.command or ())
    for word in command:
        word.check(sample, f"{place}.command")
    templates = {}
    for name, source in _gather(table.templates, folder, f"{place}.templates").items():
        if source.is_file():
            template = Template(read_text(source, keep_undecoded=True))
            template.check(sample, f"{place}.templates: {name}")
            templates[name] = template, source.stat().st_mode & 0o777 | 0o600
    outputs = table.outputs or {"": table.output or Output()}
    # An output left over from a run by hand would otherwise be read as the result of a run that wrote none.
    written = {os.path.normpath(output.file) for output in outputs.values() if output.file} | templates.keys()
    files = _gather(table.files, folder, f"{place}.files")
    return CommandModel(
        space=space,
        command=command,
        templates=templates,
        files={name: source for name, source in files.items() if name not in written},
        outputs=outputs,
        follow=table.follow or next(iter(outputs)),
        place=place,
        timeout=table.timeout,
        threads_per_rank=table.threads_per_rank,
        keep_folders=table.keep_folders,
    )


def _gather(entries: list[str], folder: Path, place: str) -> dict[str, Path]:
    """Each file and folder under `entries`, by its path in a run's folder."""
    gathered: dict[str, Path] = {}
    for entry in entries:
        source = Path(os.path.normpath(folder / with_home(entry)))
        if not source.exists():
            raise InputError(f"{place}: there is no {source}; paths are relative to the study file")
        if folder.is_relative_to(source):
            raise InputError(
                f'{place}: "{entry}" holds the study and its results; list what the solver needs'
            )
        base = folder if source.is_relative_to(folder) else source.parent
        paths = [source]
        for path in paths:
            name = str(PurePath(path).relative_to(base))
            if gathered.setdefault(name, path) != path:
                raise InputError(f"{place}: both {gathered[name]} and {path} would become {name}; rename one")
            if path.is_dir():
                paths += sorted(
                    each for each in path.iterdir() if each.exists() and each.name != "__pycache__"
                )
            elif not os.access(path, os.R_OK):
                raise InputError(f"{place}: {path} cannot be read; check its permissions")
            if len(paths) > _MOST_FILES:
                raise InputError(f"{place}: {entry} holds over {_MOST_FILES} files; give the solver its path")
    return gathered
