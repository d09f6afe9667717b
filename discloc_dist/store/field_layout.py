"""Which outputs get a Zarr array along the runs, and under which names."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, count

from discloc_dist.core.runs import Run, Status
from discloc_dist.store.columns import COLUMNS, ROWS, Column
from discloc_dist.utils.limits import MAX_ARRAYS

INDEX = "array_outputs"
INDEX_COLUMN = Column((ROWS,), str, "", "where each output that is an array lies, as a JSON object")
ODD_SHAPES = "odd_shapes"  # the group for arrays that fit no column
_RESERVED = {*COLUMNS, INDEX, ODD_SHAPES, ROWS, "driver", "validation"}
_LIKE_A_DIMENSION = re.compile(rf"({ROWS}|output|parameter|.*_dim)_\d+", re.IGNORECASE)
_LONGEST_NAME = 64


@dataclass(frozen=True)
class FieldLayout:
    output: str  # the model's name for it
    variable: str  # the Zarr array's
    shape: tuple[int, ...]  # for one run

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(f"{self.variable}_dim_{axis}" for axis in range(len(self.shape)))

    @property
    def attributes(self) -> dict[str, str]:
        return {"long_name": self.output, "discloc_output": self.output}


def new_layouts(
    runs: Iterable[Run], known: Mapping[str, FieldLayout], taken: Collection[str] = ()
) -> list[FieldLayout]:
    """For the arrays in `runs` that are not `known`. A failed run may have ended early, so sets no shape."""
    layouts = dict(known)
    for outcome in (run.outcome for run in runs if run.outcome.status is Status.OK):
        for name, field in outcome.fields.items():
            if name not in layouts and (len(layouts) < MAX_ARRAYS or name in outcome.parts):
                variable = _variable_name(name, [*taken, *(each.variable for each in layouts.values())])
                layouts[name] = FieldLayout(name, variable, field.shape)
    return [layout for name, layout in layouts.items() if name not in known]


def _variable_name(output: str, taken: Iterable[str]) -> str:
    """One that is safe as a folder's name, also where case does not count."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", output).strip("_")[:_LONGEST_NAME] or "unnamed"
    used = {name.lower() for name in (*_RESERVED, *taken)}
    spellings = chain([stem, f"{stem}_array"], (f"{stem}_array_{number}" for number in count(2)))
    return next(
        each for each in spellings if each.lower() not in used and not _LIKE_A_DIMENSION.fullmatch(each)
    )
