"""Named hyperparameters in one flat vector, each with its prior."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from discloc_dist.search.gp.algebra import climb
from discloc_dist.utils.arrays import Floats

Hyper = dict[str, Floats]
# The log evidence, and its gradient by each hyperparameter.
Evidence = Callable[[Hyper], tuple[float, Hyper]]


@dataclass(frozen=True)
class Prior:
    """Student's t on `size` numbers. Few degrees of freedom let one of them stand far from the rest."""

    centre: float
    width: float
    size: int = 1
    freedom: float = 30.0
    reach: tuple[float, float] = (-16.0, 16.0)  # hard bounds


def centres(priors: Mapping[str, Prior]) -> Hyper:
    return {name: np.full(prior.size, prior.centre) for name, prior in priors.items()}


def log_prior(priors: Mapping[str, Prior], hyper: Hyper) -> tuple[float, Hyper]:
    total = 0.0
    gradient: Hyper = {}
    for name, prior in priors.items():
        offset = hyper[name] - prior.centre
        spread = prior.freedom * prior.width**2
        total -= (prior.freedom + 1) / 2 * float(np.log1p(offset**2 / spread).sum())
        gradient[name] = -(prior.freedom + 1) * offset / (spread + offset**2)
    return total, gradient


def most_probable(evidence: Evidence, priors: Mapping[str, Prior], start: Hyper, steps: int) -> Hyper:
    """Climb the posterior from `start`, in units of each prior's width so that all are alike in scale."""
    sizes = [prior.size for prior in priors.values()]
    ends = np.cumsum(sizes)
    widths = np.repeat([prior.width for prior in priors.values()], sizes)
    low, high = np.repeat([prior.reach for prior in priors.values()], sizes, axis=0).T

    def named(scaled: Floats) -> Hyper:
        flat = scaled * widths
        return {name: flat[end - size : end] for name, end, size in zip(priors, ends, sizes, strict=True)}

    def posterior(scaled: Floats) -> tuple[float, Floats]:
        hyper = named(scaled)
        (fit, by_fit), (prior_density, by_prior) = evidence(hyper), log_prior(priors, hyper)
        return fit + prior_density, np.concatenate(
            [by_fit[name] + by_prior[name] for name in priors]
        ) * widths

    flat = np.concatenate([start[name] for name in priors])
    return named(climb(posterior, flat / widths, low / widths, high / widths, steps))


def to_json(hyper: Hyper) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in hyper.items()}


def from_json(stored: Mapping[str, list[float]]) -> Hyper:
    return {name: np.array(values, dtype=float) for name, values in stored.items()}
