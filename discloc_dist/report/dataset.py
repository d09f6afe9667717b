"""The runs as an xarray dataset, laid out as in the store."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import xarray

from discloc_dist.result import Result
from discloc_dist.runs import Status
from discloc_dist.store.columns import COLUMNS, EMPTY


def as_dataset(result: Result) -> xarray.Dataset:
    outcomes = [run.outcome for run in result.runs]
    texts = [{k: v for k, v in each.outputs.items() if isinstance(v, bool | str)} for each in outcomes]
    numbers = [{k: v for k, v in each.outputs.items() if not isinstance(v, bool | str)} for each in outcomes]
    names = list(dict.fromkeys(name for each in numbers for name in each))
    outputs = [[each.get(name, math.nan) for name in names] for each in numbers]
    contents: dict[str, Any] = {
        "parameter": result.names,
        "output": names,
        "x": result.x,
        "y": result.y,
        "label": result.labels,
        "phase": [run.phase for run in result.runs],
        "outputs": np.reshape(outputs, (len(outcomes), len(names))),
        "text_outputs": [json.dumps(each) if each else "" for each in texts],
    }
    for name in ("status", "start", "duration", "worker", "message"):
        contents[name] = [getattr(each, name) for each in outcomes]
    variables = {
        name: (
            column.dimensions,
            np.array(contents[name], dtype=object if column.dtype is str else column.dtype),
            {"long_name": column.meaning},
        )
        for name, column in COLUMNS.items()
    }
    dataset = xarray.Dataset(variables, attrs={"name": result.name, "stop_reason": result.stop_reason})
    dataset["status"].attrs.update(
        flag_values=[EMPTY, *map(int, Status)],
        flag_meanings=" ".join(["empty", *(status.name.lower() for status in Status)]),
    )
    if result.categories:
        dataset["y"].attrs["categories"] = list(result.categories)
    return dataset
