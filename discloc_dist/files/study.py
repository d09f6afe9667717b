"""The study file: a model, its parameters and the search."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from discloc_dist.core.space import Space
from discloc_dist.files.model_table import ModelTable
from discloc_dist.files.models import build_model, likely_slips
from discloc_dist.models.protocol import Model
from discloc_dist.search.options import SearchOptions
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.limits import MAX_RUNS
from discloc_dist.utils.paths import with_home
from discloc_dist.utils.quantities import Seconds
from discloc_dist.utils.schema import Table, parse_table
from discloc_dist.utils.toml import complaints_about, read_toml


class StudySearch(SearchOptions):
    max_evals: int = Field(200, ge=1, le=MAX_RUNS)
    max_time: Seconds | None = None
    constraints: list[str] = Field(default_factory=list)
    initial_points: list[list[float | str]] | Path | None = None  # a path is that of a CSV file
    earlier_runs: list[Path] = Field(default_factory=list)

    @field_validator("initial_points", mode="wrap")
    @classmethod
    def _one_complaint(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(
                "should be rows of numbers, like [[0, 1], [2, 3]], or a CSV file's name"
            ) from None

    @field_validator("earlier_runs", "constraints", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


class _StudyFile(Table):
    name: str | None = None
    model: ModelTable
    parameters: dict[str, Any]
    search: StudySearch = Field(default_factory=dict, validate_default=True)


@dataclass(frozen=True)
class Study:
    """A checked study file. `warnings` are about what is allowed but probably a slip."""

    path: Path
    name: str
    space: Space
    model: Model
    search: StudySearch
    store: Path
    warnings: tuple[str, ...] = ()


def read_study(path: Path | str) -> Study:
    """Check all that can be checked without loading the model; `Model.check` does the rest.

    `path` may also be a folder that holds study.toml.
    """
    path = Path(path) / "study.toml" if Path(path).is_dir() else Path(path)
    folder = path.absolute().parent.resolve()
    tables = read_toml(path)
    with complaints_about(path):
        if "cluster" in tables:
            raise InputError("cluster: belongs in a file of its own; give that to --cluster")
        file = parse_table(_StudyFile, tables, "")
        space = Space.from_bounds(file.parameters, "parameters")
        space = space.constrained(file.search.constraints, "search.constraints")
        search = _with_paths_from(folder, file.search)
        _check_initial_points(search, space)
        search.check_inputs(space)
    model = build_model(file.model, folder, space, f"{path}: model")
    warnings = tuple(likely_slips(model, path, folder))
    name = file.name or (folder.name if path.stem == "study" else path.stem)
    return Study(path, name, space, model, search, path.with_suffix(".zarr"), warnings)


def _with_paths_from(folder: Path, search: StudySearch) -> StudySearch:
    def existing(key: str, given: Path) -> Path:
        if not (path := folder / with_home(given)).exists():
            raise InputError(f"search.{key}: there is no {path}; paths are relative to the study file")
        return path

    paths: dict[str, Any] = {"earlier_runs": [existing("earlier_runs", each) for each in search.earlier_runs]}
    if isinstance(search.initial_points, Path):
        paths["initial_points"] = existing("initial_points", search.initial_points)
    return search.model_copy(update=paths)


def _check_initial_points(search: StudySearch, space: Space) -> None:
    if isinstance(search.initial_points, list) and search.initial_points:
        outside = space.outside(space.as_points(search.initial_points, "search.initial_points"))
        if outside.any():
            row = search.initial_points[int(outside.argmax())]
            raise InputError(f"search.initial_points: {row} is outside the bounds; remove it or widen them")
        space.as_points_to_run(search.initial_points, "search.initial_points")
