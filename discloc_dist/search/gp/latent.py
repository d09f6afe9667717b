"""The prior of a latent function in a pooled regression: a level, a plane, a quadric and a smooth part.

Its covariance is  level + a_1 u + a_2 u^2 + a_3 exp(-r^2 / 2),  with u = 3 x . x' / d, and r the distance
in a `Metric`.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from discloc_dist.search.gp.hyper import Hyper, Prior, centres
from discloc_dist.search.gp.metric import Metric
from discloc_dist.utils.arrays import Floats

LEVEL_VARIANCE = 4.0


def latent_priors(dimension: int, sizes: Mapping[str, float]) -> dict[str, Prior]:
    """For each named function, with its likeliest log variance. Sharpnesses are logarithms too."""
    priors = {}
    for part, centre in sizes.items():
        priors[f"{part}_terms"] = Prior(centre, 3.0, 3, freedom=4, reach=(-18.0, 6.0))
        priors[f"{part}_sharpness"] = Prior(float(np.log(3 / dimension)), 1.0, reach=(-6.0, 3.0))
        priors[f"{part}_relevance"] = Prior(0.0, 0.8, dimension, freedom=3, reach=(-8.0, 4.0))
        priors[f"{part}_ridge"] = Prior(0.0, 0.7, dimension, freedom=5, reach=(-6.0, 6.0))
    return priors


def untuned_hyper(priors: Mapping[str, Prior]) -> Hyper:
    hyper = centres(priors)
    for name, values in hyper.items():
        if name.endswith("_ridge"):  # no ridge at all is a stationary point
            values += 0.1 * np.cos(np.arange(len(values)))
    return hyper


class LatentKernel:
    def __init__(self, hyper: Hyper, part: str) -> None:
        self._part = part
        self._amplitudes = np.exp(hyper[f"{part}_terms"])
        self._metric = Metric(
            np.exp(hyper[f"{part}_sharpness"] + hyper[f"{part}_relevance"]), hyper[f"{part}_ridge"][None]
        )

    def terms(self, first: Floats, second: Floats) -> Floats:
        dots = first @ second.T * (3 / first.shape[1])
        smooth = np.exp(-0.5 * np.minimum(self._metric.squared(first, second), 100))
        return np.asarray(np.stack([dots, dots * dots, smooth]) * self._amplitudes[:, None, None])

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return np.asarray(LEVEL_VARIANCE + self.terms(first, second).sum(axis=0))

    def variance(self, points: Floats) -> Floats:
        dots = 3 * np.mean(points**2, axis=1)
        return np.asarray(
            LEVEL_VARIANCE + self._amplitudes @ np.stack([dots, dots * dots, np.ones(len(dots))])
        )

    def pull_back(self, points: Floats, terms: Floats, by_gram: Floats) -> Hyper:
        """From a derivative by the covariances among `points`, those by its hyperparameters."""
        by_axes, by_ridge = self._metric.pull_back(points, -0.5 * terms[2] * by_gram)
        return {
            f"{self._part}_terms": terms.reshape(3, -1) @ by_gram.ravel(),
            f"{self._part}_sharpness": np.array([by_axes.sum()]),
            f"{self._part}_relevance": by_axes,
            f"{self._part}_ridge": by_ridge[0],
        }
