"""Named hyperparameters in one flat vector, each with its prior."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate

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


class _Flat:
    """`priors` with an entry for each number."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        sizes = [prior.size for prior in priors.values()]
        ends = accumulate(sizes)
        self._slices = {
            name: slice(end - size, end) for name, end, size in zip(priors, ends, sizes, strict=True)
        }
        table = np.array([(each.centre, each.width, each.freedom, *each.reach) for each in priors.values()])
        self._centres, self.widths, freedoms, self.low, self.high = table.T.repeat(sizes, axis=1)
        self._spreads, self._powers = freedoms * self.widths**2, freedoms + 1

    def joined(self, hyper: Hyper) -> Floats:
        return np.concatenate([hyper[name] for name in self._slices])

    def named(self, flat: Floats) -> Hyper:
        return {name: flat[part] for name, part in self._slices.items()}

    def log_density(self, flat: Floats) -> tuple[float, Floats]:
        offsets = flat - self._centres
        squares = offsets * offsets
        total = -float(self._powers @ np.log1p(squares / self._spreads)) / 2
        return total, -self._powers * offsets / (self._spreads + squares)


def log_prior(priors: Mapping[str, Prior], hyper: Hyper) -> tuple[float, Hyper]:
    flat = _Flat(priors)
    total, gradient = flat.log_density(flat.joined(hyper))
    return total, flat.named(gradient)


def most_probable(evidence: Evidence, priors: Mapping[str, Prior], start: Hyper, steps: int) -> Hyper:
    """Climb the posterior from `start`, in units of each prior's width so that all are alike in scale."""
    flat = _Flat(priors)
    widths = flat.widths

    def posterior(scaled: Floats) -> tuple[float, Floats]:
        values = scaled * widths
        (fit, by_fit), (prior_density, by_prior) = evidence(flat.named(values)), flat.log_density(values)
        return fit + prior_density, (flat.joined(by_fit) + by_prior) * widths

    best = climb(posterior, flat.joined(start) / widths, flat.low / widths, flat.high / widths, steps)
    return flat.named(best * widths)


def to_json(hyper: Hyper) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in hyper.items()}


def from_json(stored: Mapping[str, list[float]]) -> Hyper:
    return {name: np.array(values, dtype=float) for name, values in stored.items()}
