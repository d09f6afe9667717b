"""Expectation propagation (EP) for binary labels of a Gaussian process.

A run on side s = +-1 with flip probability e has the likelihood

    p(s | f) = e + (1 - e) Phi(s f / sqrt(v0)),     v0 = `PROBIT_VARIANCE`.

EP stands in for it with a site: an observation of f with a `target` and a `precision`. If the other sites
give f the cavity distribution N(m, v), the site is set so that the posterior has the moments

    mean = m + s r v / sqrt(v + v0),     variance = v - v^2 r (r + z) / (v + v0),
    z = s m / sqrt(v + v0),              r = (1 - e) phi(z) / (e + (1 - e) Phi(z)).

For e = 0 these are the probit moments of GPy's `Bernoulli.moments_match_ep`. z is called the run's margin.
"""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.search.boundary import tuning
from discloc_dist.search.gp.algebra import Conditioned
from discloc_dist.utils.arrays import Floats

_LARGEST_MARGIN = 30.0  # keeps phi(z) from underflowing


def cavities(posterior: Conditioned, precisions: Floats) -> tuple[Floats, Floats]:
    """m and v of each site."""
    mean, variance = posterior.leave_one_out()
    return mean, np.maximum(variance - 1 / precisions, tuning.PROBIT_VARIANCE)


def log_likelihood(margins: Floats, flip_probabilities: Floats) -> Floats:
    """log(e + (1 - e) Phi(z))."""
    with np.errstate(divide="ignore"):
        by_accident = np.log(flip_probabilities)
    return np.asarray(np.logaddexp(by_accident, np.log1p(-flip_probabilities) + log_ndtr(margins)))


def propagate(
    gram: Floats, sides: Floats, flip_probabilities: Floats, precisions: Floats, targets: Floats
) -> tuple[Floats, Floats]:
    """Update all sites at once, damped, until their margins stop moving. Returns precisions and targets."""
    previous = np.full(len(sides), np.inf)
    for sweep in range(tuning.MAX_SWEEPS):
        mean, variance = cavities(Conditioned(gram, 1 / precisions, targets), precisions)
        scale = np.sqrt(variance + tuning.PROBIT_VARIANCE)
        margins = np.clip(sides * mean / scale, -_LARGEST_MARGIN, _LARGEST_MARGIN)
        watched = np.clip(margins, -tuning.WATCHED_MARGIN, tuning.WATCHED_MARGIN)
        if np.abs(watched - previous).max() < tuning.CONVERGED:
            break
        previous = watched
        density_ratio = np.exp(-(margins**2) / 2 - log_likelihood(margins, flip_probabilities))
        r = (1 - flip_probabilities) * density_ratio / np.sqrt(2 * np.pi)
        # A doubted label would widen the posterior, which a site cannot do; it then only shifts the mean.
        removed = np.clip(
            r * (r + margins) * variance / scale**2, tuning.WEAKEST_SITE, 1 - tuning.WEAKEST_SITE
        )
        matched = removed / (1 - removed) / variance
        matched_targets = mean + sides * r * variance / scale / removed
        step = tuning.DAMPING if sweep < tuning.MAX_SWEEPS / 2 else tuning.DAMPING / 2
        weighted = (1 - step) * precisions * targets + step * matched * matched_targets
        precisions = (1 - step) * precisions + step * matched
        targets = weighted / precisions
    return precisions, targets
