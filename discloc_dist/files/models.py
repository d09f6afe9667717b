"""The model that a study file's `[model]` table describes."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path, PurePath

from discloc_dist.core.space import Space
from discloc_dist.files.model_table import ModelTable
from discloc_dist.models.command import CommandModel
from discloc_dist.models.imported import ImportedModel
from discloc_dist.models.protocol import Model
from discloc_dist.models.run_folder import InputFile
from discloc_dist.models.templates import Template, trial_values
from discloc_dist.models.umbridge import UMBridgeModel
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.text import read_text

_MOST_FILES = 10_000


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


def likely_slips(model: Model, path: Path, folder: Path) -> Iterator[str]:
    """What is allowed in a study but probably not meant, each with its place. `path` is the study file."""
    if not isinstance(model, CommandModel):
        return
    used = model.placeholders
    for name, parameter in zip(model.space.names, model.space.columns, strict=True):
        if not {name, parameter.name} & used:
            yield f"{path}: parameters.{name}: is in no template, nor in the command; add {{{{ {name} }}}}"
    known = {*model.files, *model.templates, *(output.file for output in model.outputs.values())}
    for word in (os.path.normpath(word.text) for word in model.command[1:]):
        # Unlike pathlib, os.path bears with a word that is too long for a file's name.
        if word not in known and not PurePath(word).is_absolute() and os.path.isfile(folder / word):  # noqa: PTH113
            yield (
                f"{path}: model.command: {word} will not be in the run's folder; "
                "list it under files or templates"
            )
    trials = trial_values(model.space)
    for template in (*model.command, *(template for template, _ in model.templates.values())):
        yield from template.coarse_formats(trials)


def _command_model(table: ModelTable, folder: Path, space: Space, place: str) -> CommandModel:
    trials = trial_values(space)

    def checked(text: str, where: str) -> Template:
        template = Template(text, tuple(trials[0]), where)
        template.check(trials)
        return template

    command = tuple(checked(word, f"{place}.command") for word in table.command or ())
    templates = {
        name: (
            checked(read_text(source), f"{place}.templates: {name}"),
            source.stat().st_mode & 0o777 | 0o600,
        )
        for name, source in _gather(table.templates, folder, f"{place}.templates").items()
        if source.is_file()
    }
    outputs = table.named_outputs
    # An output left over from a run by hand would otherwise be read as the result of a run that wrote none.
    written = {os.path.normpath(output.file) for output in outputs.values() if output.file} | templates.keys()
    copies = _gather(table.copies, folder, f"{place}.copies")
    files = {
        name: InputFile.survey(name, source, templates, must_copy=name in copies)
        for name, source in (_gather(table.files, folder, f"{place}.files") | copies).items()
        if name not in written
    }
    return CommandModel(
        space=space,
        command=command,
        templates=templates,
        files=files,
        outputs=outputs,
        follow=table.follow or next(iter(outputs)),
        place=place,
        timeout=table.timeout,
        threads_per_rank=table.threads_per_rank,
        keep_folders=table.keep_folders,
        success_statuses=tuple(table.success_statuses),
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
