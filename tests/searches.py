"""Small problems on [-1, 1]^d, and a way to run a `Locator` on them."""

import numpy as np

from discloc_dist import Locator

SQUARE = [(-1, 1), (-1, 1)]


def above_wave(x):
    return x[:, 1] > 0.2 + 0.35 * np.sin(2.5 * x[:, 0])


def wave_step(x):
    return 0.3 * x[:, 0] + 2.0 * above_wave(x)


def drive(locator, model, runs):
    """Run `model`, which takes an (n, d) array, one point at a time."""
    for _ in range(runs):
        points = locator.ask(1)
        if not len(points):
            break
        locator.tell(points, model(points))
    return locator


def study(model, runs, dimension=2, **options):
    return drive(Locator([(-1, 1)] * dimension, **options), model, runs).result()


def cloud(dimension=2, count=4000):
    return np.random.default_rng(1).uniform(-1, 1, (count, dimension))


def error_of(result, regime):
    """The share misplaced when each regime found stands for the true one it mostly holds, and the reverse."""
    points = cloud(len(result.names))
    truth, found = (
        np.unique(each, return_inverse=True)[1] for each in (regime(points), result.predict(points))
    )
    table = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(table, (truth, found), 1)
    return 1 - min(table.max(axis=0).sum(), table.max(axis=1).sum()) / len(points)


def noisy(model, deviation, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: model(x) + deviation * rng.normal(size=len(x))
