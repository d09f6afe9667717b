"""Results whose maps are known exactly, so that drawing is tested apart from any search."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from discloc_dist.core.runs import Outcome, Run, Status
from discloc_dist.core.space import Space
from discloc_dist.result import Result
from discloc_dist.search.protocol import Findings

NAME = '</script><img src=x onerror="document.title=1"> $a_{$'
ERROR = "<script>document.title=2</script> cost $5 & \x1b[2J"


@dataclass
class KnownMap:
    """`leads` gives a column for each regime, in search coordinates. The largest wins."""

    leads: object
    regimes: np.ndarray

    def probabilities(self, points):
        return softmax(60 * np.column_stack(self.leads(points.T)), axis=1)

    def predict(self, points):
        return self.regimes[self.probabilities(points).argmax(axis=1)]


def known_result(bounds, leads, regimes=(0, 1), count=24, categories=(), also_at=()):
    space = Space.from_bounds(bounds)
    classifier = KnownMap(leads, np.array(regimes))
    unit = np.vstack([space.domain.spread(count), *also_at])
    labels = classifier.predict(unit)
    y = np.where(labels < 0, math.nan, labels if categories else 10 * labels + unit[:, -1])
    runs = []
    for index, (point, value) in enumerate(zip(space.from_unit(unit), y, strict=True)):
        status, message = (Status.ERROR, ERROR) if math.isnan(value) else (Status.OK, "")
        outcome = Outcome(status, value, {}, message, 1e9 + index, 2.5, f"${index % 2}_$")
        runs.append(Run(point, "test", outcome))
    findings = Findings(classifier, labels, 0.01)
    history = {0: math.nan, 5: 0.3, 9: 0.0, len(runs): 0.01}
    return Result(space, "auto", tuple(runs), y, categories, findings, history, "done", name=NAME)


def tilted():
    """Four inputs with awkward names. Regime 1 grows with each, and the model fails in a corner."""
    bounds = {
        NAME: {"low": 1e-6, "high": 1e-2, "scale": "log", "unit": "$/m"},
        "_b": (300, 900),
        f"c{NAME}": {"low": 0, "high": 8, "unit": "<b>K"},
        "d": (0, 1),
    }

    def leads(u):
        return [0 * u[0], u[0] + 0.8 * u[1] + 0.5 * u[2] + 0.3 * u[3], -4 * (u[0] + u[1] + 1.3)]

    return known_result(bounds, leads, (0, 1, -1), also_at=[[-0.9, -0.9, 0, 0]])


def ball(dimension, axes, centre, radius):
    """A ball in the given `axes`, with a few runs inside it."""

    def leads(u):
        return [0 * u[0], 1 - np.linalg.norm(u[list(axes)].T - centre, axis=1) / radius]

    inside = np.zeros((2 * len(axes), dimension))
    inside[:, axes] = centre + 0.9 * radius * np.vstack([np.eye(len(axes)), -np.eye(len(axes))])
    return known_result([(-1, 1)] * dimension, leads, also_at=inside)


def tiles(count=60, dimension=2):
    """Twelve categories in the first two inputs."""
    centres = [(a, b) for a in (-0.75, -0.25, 0.25, 0.75) for b in (-0.6, 0, 0.6)]
    names = tuple(f"_${letter}$" for letter in "abcdefghijkl")

    def leads(u):
        return [-np.hypot(u[0] - a, u[1] - b - 0.2 * a) for a, b in centres]

    return known_result([(0, 1)] * dimension, leads, range(12), count, names)
