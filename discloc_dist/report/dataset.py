"""The runs as an xarray dataset, laid out as in the store."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from discloc_dist.core.fields import Field
from discloc_dist.core.solutions import solution_of
from discloc_dist.result import Result
from discloc_dist.store.columns import COLUMNS, ROWS
from discloc_dist.store.field_layout import new_layouts
from discloc_dist.store.rows import as_row, numeric_outputs, output_axis
from discloc_dist.utils.arrays import Floats


def as_dataset(result: Result) -> xarray.Dataset:
    outputs = output_axis(numeric_outputs(result.runs))
    rows = [as_row(run, outputs) for run in result.runs]
    whole: dict[str, Any] = {"parameter": result.names, "output": outputs}
    whole |= {"y": result.y, "label": result.labels}
    if result.follows_solutions:
        whole["y"] = [each.rms if (each := solution_of(run.outcome.value)) else np.nan for run in result.runs]
    sizes = {ROWS: len(rows), "parameter": len(result.names), "output": len(outputs)}
    variables: dict[str, Any] = {}
    for name, column in COLUMNS.items():
        cells = whole[name] if name in whole else [row[name] for row in rows]
        array = np.array(cells, dtype=object if column.dtype is str else column.dtype)
        shape = [sizes[each] for each in column.dimensions]
        variables[name] = (column.dimensions, array.reshape(shape), column.attributes)
    for layout in new_layouts(result.runs, {}):
        stack = _FieldStack([run.outcome.fields.get(layout.output) for run in result.runs], layout.shape)
        lazy = indexing.LazilyIndexedArray(stack)
        variables[layout.variable] = xarray.Variable((ROWS, *layout.dimensions), lazy, layout.attributes)
    dataset = xarray.Dataset(variables, attrs={"name": result.name, "stop_reason": result.stop_reason})
    if choices := {each.name: list(each.choices) for each in result.space.parameters if each.choices}:
        dataset["x"].attrs["choices"] = json.dumps(choices)
    if result.categories:
        dataset["y"].attrs["categories"] = list(result.categories)
    if parts := next((run.outcome.parts for run in result.runs if run.outcome.parts), None):
        dataset["y"].attrs["parts"] = list(parts)
    return dataset


class _FieldStack(BackendArray):
    """One output of every run, NaN where a run lacks it. Only the runs that are selected are loaded."""

    def __init__(self, fields: Sequence[Field | None], shape: tuple[int, ...]) -> None:
        self.shape = (len(fields), *shape)
        self.dtype = np.dtype(float)
        self._fields = fields

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        rows, blank = np.arange(len(self._fields))[key[0]], np.broadcast_to(np.nan, self.shape[1:])
        values = np.empty((rows.size, *_part(blank, key[1:]).shape))
        for place, row in enumerate(rows.flat):
            field = self._fields[row]
            values[place] = _part(field.load() if field and field.shape == blank.shape else blank, key[1:])
        return values.reshape(rows.shape + values.shape[1:])


def _part(values: Floats, key: tuple[Any, ...]) -> Floats:
    """Axis by axis, since NumPy would move an axis that a list picks from to the front."""
    for axis, index in reversed(list(enumerate(key))):
        values = values[(*[slice(None)] * axis, index)]
    return np.asarray(values)
