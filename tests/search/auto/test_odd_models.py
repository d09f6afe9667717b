"""Whatever a model returns, the search gives new points and an answer, and its checkpoint restores that."""

import json

import numpy as np
import pytest

from discloc_dist import Locator
from tests.searches import cloud


def odd_model(rng, dimension):
    """A transition of some kind, with any of the nuisances that real solvers add."""
    normal = rng.normal(size=dimension)
    shapes = [
        np.sign,
        lambda m: m + (m > 0),
        lambda m: np.sqrt(np.maximum(m, 0)),
        lambda m: np.abs(m) + 0.3 * m,
        lambda m: np.tanh(25 * m),
        lambda m: np.clip(8 * m, -1, 1),
        lambda m: np.floor(4 * m),
        lambda m: 1 / (m + 1e-300),
        lambda m: np.exp(30 * m) * (1 + (m > 0)),
        lambda m: (m > 0) * np.sin(1e5 * m),
        lambda m: 0 * m,
    ]
    shape, offset = shapes[rng.integers(len(shapes))], rng.uniform(-0.5, 0.5)
    chance, noise, step, band, failing, wild = [0.1, 0.02, 0.05, 0.05, 0.15, 0.05] * (rng.random(6) < 0.22)

    def model(x):
        margin = x @ normal / np.linalg.norm(normal) - offset + chance * rng.normal(size=len(x))
        values = shape(margin) + noise * rng.normal(size=len(x))
        values = step * np.round(values / step) if step else values
        values[rng.random(len(x)) < wild] = rng.choice([1e308, -999, 7])
        return np.where((np.abs(margin) < band) | (rng.random(len(x)) < failing), np.nan, values)

    return model


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(16))
def test_the_search_copes_and_restores(seed):
    rng = np.random.default_rng(seed)
    dimension, slots = int(rng.integers(1, 4)), int(rng.choice([1, 2, 7]))
    options = {
        "bounds": [(-1, 1)] * dimension,
        "transitions": str(rng.choice(["jumps", "any"])),
        "seed": seed,
    }
    locator, model = Locator(**options), odd_model(rng, dimension)
    for _ in range(56 // slots):
        points = locator.ask(slots)
        locator.tell(points, model(points))
    result, resumed = locator.result(), Locator(**options)
    assert len(np.unique(result.x, axis=0)) == 56
    assert np.isnan(result.error_estimate) or 0 <= result.error_estimate <= 1
    assert result.warnings or np.isfinite(result.error_estimate)
    resumed._engine.restore(
        result.runs, json.loads(json.dumps(locator._engine.checkpoint(), allow_nan=False))
    )
    np.testing.assert_array_equal(
        resumed.result().predict(cloud(dimension)), result.predict(cloud(dimension))
    )
    assert resumed.result().warnings == result.warnings
    assert "none" not in result.boundary(5).kind
