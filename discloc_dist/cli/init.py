"""`discloc init`."""

from __future__ import annotations

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from discloc_dist.cli.terminal import answer
from discloc_dist.utils.errors import InputError

_STARTERS = Path(__file__).parents[1] / "starters"


class ModelKind(StrEnum):
    PYTHON = "python"
    COMMAND = "command"


_MODEL_FILES = {ModelKind.PYTHON: ["model.py"], ModelKind.COMMAND: ["solver.py", "input.txt"]}


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write. It is made if need be.")] = Path(),
    model: Annotated[
        ModelKind, typer.Option(case_sensitive=False, help="A Python function, or an external command.")
    ] = ModelKind.PYTHON,
) -> None:
    """Write a small study that runs as it is, and cluster files to adapt."""
    study = _read(_STARTERS / "study.toml").replace("[model]\n", _read(_STARTERS / f"{model}_model.toml"))
    texts = {folder / "study.toml": study}
    texts |= {folder / name: _read(_STARTERS / name) for name in _MODEL_FILES[model]}
    for path in texts:
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path}: is there already, so nothing was written; give discloc init a new folder"
            )
    for source in sorted(_cluster_configs().glob("*.toml")):
        if not (path := folder / "cluster_configs" / source.name).exists():
            texts[path] = _read(source)
    for path, text in texts.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}; choose another folder") from None
        answer(f"Wrote {path}")
    answer(f"Next: discloc run {shlex.quote(str(folder / 'study.toml'))}")


def _cluster_configs() -> Path:
    """A wheel carries the repository's folder among the starters."""
    packaged = _STARTERS / "cluster_configs"
    return packaged if packaged.is_dir() else _STARTERS.parents[1] / "cluster_configs"


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
