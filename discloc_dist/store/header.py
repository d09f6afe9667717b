"""The store's attributes: its format, the study that it belongs to, and how that last stopped."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from discloc_dist.core.space import Space
from discloc_dist.utils.errors import InputError

FORMAT = "discloc"
FORMAT_VERSION = 2

# For each older format, a function from its attributes to those of the next. Readers apply them in
# memory, and a driver saves the outcome. Every format that was ever released has a store in the tests.
_MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: dict,  # format 2 adds arrays only when a run returns one, so there is nothing to convert
}


@dataclass(frozen=True)
class StudyRecord:
    """What is needed to take a study up again, apart from the model itself."""

    name: str
    space: Space
    model: dict[str, Any]  # see `Model.describe`
    search: dict[str, Any]  # the search's options, as JSON
    max_evals: int
    initial_points: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True)
class Header:
    study: StudyRecord
    stop_reason: str | None = None  # None while a driver runs, and after one was killed
    n_runs: int = 0  # when a driver last started or stopped; fewer rows than this mean damage
    broken_from: int | None = None  # the row from which failures are put down to a broken solver
    restarts: int = 0  # how many older stores this one replaced
    format_version: int = FORMAT_VERSION  # as read. It is always written in the present format.

    def to_attributes(self) -> dict[str, Any]:
        study = self.study
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": f"discloc-dist {version('discloc-dist')}",
            "study": {
                "name": study.name,
                "model": study.model,
                **study.space.to_json(),
                "search": study.search,
                "max_evals": study.max_evals,
                "initial_points": study.initial_points,
            },
            "stop_reason": self.stop_reason,
            "n_runs": self.n_runs,
            "broken_from": self.broken_from,
            "restarts": self.restarts,
        }


def read_header(path: Path) -> Header:
    """Raises `InputError` for a foreign or newer store, and whatever comes of it for a damaged one."""
    attributes = _attributes(path)
    found = attributes["format_version"]
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: this store has format {found}, from a newer discloc-dist, and this one reads up to "
            f"format {FORMAT_VERSION}; upgrade discloc-dist"
        )
    for older in range(found, FORMAT_VERSION):
        attributes = _MIGRATIONS[older](attributes)
    study = attributes["study"]
    record = StudyRecord(
        study["name"],
        Space.from_json(study),
        dict(study["model"]),
        dict(study["search"]),
        int(study["max_evals"]),
        study["initial_points"],
    )
    state = {key: attributes[key] for key in ("stop_reason", "n_runs", "broken_from", "restarts")}
    return Header(record, **state, format_version=found)


def _attributes(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise InputError(f"{path}: there is no store here; check the path, or run the study first")
    metadata = path / "zarr.json"
    if metadata.is_file() or (path / "driver" / "zarr.json").is_file():
        attributes = json.loads(metadata.read_bytes()).get("attributes", {})
        if attributes.get("format") == FORMAT:
            return dict(attributes)
    raise InputError(f"{path}: this is not a discloc store, and is left as it is; give another path")
