"""The runs as an xarray dataset, laid out as in the store."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray

from discloc_dist.result import Result
from discloc_dist.store.columns import COLUMNS, ROWS
from discloc_dist.store.rows import as_row, numeric_outputs


def as_dataset(result: Result) -> xarray.Dataset:
    outputs = numeric_outputs(result.runs)
    rows = [as_row(run, outputs) for run in result.runs]
    whole: dict[str, Any] = {"parameter": result.names, "output": outputs}
    whole |= {"y": result.y, "label": result.labels}
    sizes = {ROWS: len(rows), "parameter": len(result.names), "output": len(outputs)}
    variables = {}
    for name, column in COLUMNS.items():
        cells = whole[name] if name in whole else [row[name] for row in rows]
        array = np.array(cells, dtype=object if column.dtype is str else column.dtype)
        shape = [sizes[each] for each in column.dimensions]
        variables[name] = (column.dimensions, array.reshape(shape), column.attributes)
    dataset = xarray.Dataset(variables, attrs={"name": result.name, "stop_reason": result.stop_reason})
    if result.categories:
        dataset["y"].attrs["categories"] = list(result.categories)
    return dataset
