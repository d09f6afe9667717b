"""Writes a small store in the present format to tests/store/released/, for later versions to open.

Run it when the format's version rises. The store of a format that has been released must stay as it is.
"""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from discloc_dist import locate
from discloc_dist.clusters.start import local_cluster
from discloc_dist.execution.invocation import Invocation
from discloc_dist.execution.validation import validate_study
from discloc_dist.models.function import FunctionModel
from discloc_dist.store.header import FORMAT_VERSION

BOUNDS = {"mixture": (0.5, 1.5), "pressure": {"low": 1e4, "high": 1e7, "scale": "log", "unit": "Pa"}}
FOLLOW = ["profile", "temperature"]


def burner(mixture, pressure):
    if mixture > 1.45:
        raise ArithmeticError("the solver diverged")
    burns = mixture > 0.9 * (pressure / 1e5) ** -0.05
    temperature = 300 + 1500 * burns + 50 * mixture
    profile = 300 + (temperature - 300) * np.linspace(0, 1, 16) ** 2
    return {"temperature": temperature, "state": "burning" if burns else "out", "profile": profile}


def main():
    released = Path(__file__).parents[1] / "tests/store/released"
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "burner.zarr")
        result = locate(burner, BOUNDS, max_evals=40, store=store, follow=FOLLOW, initial_points=[[1.5, 1e5]])
        model = FunctionModel(burner, result.space, FOLLOW)
        validate_study(result.space, model, 5, Invocation(store, partial(local_cluster, 1)))
        print(shutil.make_archive(str(released / f"format-{FORMAT_VERSION}"), "gztar", folder, store.name))


if __name__ == "__main__":
    main()
