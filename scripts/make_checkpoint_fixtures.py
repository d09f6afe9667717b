"""Writes small finished stores, one for each kind of labelling, with the maps that they gave.

    PYTHONPATH=CHECKOUT python scripts/make_checkpoint_fixtures.py COMMIT

Run it with a release's checkout before the search's checkpoint changes. Its archive is never written again.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from discloc_dist import locate

SQUARE = [(-1, 1), (-1, 1)]
POINTS = np.random.default_rng(0).uniform(-1, 1, (300, 2))


def margin(x):
    return x[1] - 0.2 - 0.35 * np.sin(2.5 * x[0])


MODELS = {
    "jump": lambda x: 2 * x[0] + (margin(x) > 0),
    "kink": lambda x: abs(margin(x)) + 0.3 * x[0],
    "onset": lambda x: max(margin(x), 0) ** 0.5,
    "layer": lambda x: np.tanh(margin(x) / 0.05),
    "count": lambda x: float(np.digitize(margin(x), [-0.5, 0.2])),
    "field": lambda x: (2 + x[0]) * np.sin((1 + (margin(x) > 0)) * np.linspace(0, 3, 10)),
}


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, model in MODELS.items():
            result = locate(
                model, SQUARE, max_evals=48, transitions="any", store=Path(folder, f"{name}.zarr")
            )
            answers = {"chances": result.predict_proba(POINTS), "labels": result.labels, "y": result.y}
            np.savez_compressed(Path(folder, name), kinds=result.boundary(5).kind, **answers)
        archive = Path(__file__).parents[1] / f"tests/store/released/checkpoints-{sys.argv[1]}"
        print(shutil.make_archive(str(archive), "xztar", folder))


if __name__ == "__main__":
    main()
