"""How far a map can be trusted.

    error = the sum of the pairs' error quadratures + the share of the domain that is nearest to an outlier.

With no boundary it is 1 / (n + 2): Laplace's rule for the chance that a run would land in a regime that n
spread runs have missed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.auto import tuning
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature, error_quadratures
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.protocol import Labelling
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.neighbours import nearest


@dataclass(frozen=True)
class ErrorEstimate:
    error: float = math.nan
    trusted: bool = False  # sound enough to stop on
    warnings: tuple[str, ...] = ()
    quadratures: tuple[ErrorQuadrature, ...] = ()


def estimate_error(
    runs: Observations, labelling: Labelling, regime_map: RegimeMap, domain: Domain, rng: np.random.Generator
) -> ErrorEstimate:
    if not len(runs.succeeded):
        return ErrorEstimate()
    quadratures = tuple(error_quadratures(regime_map, domain, rng))
    error = sum(float(each.errors.sum()) for each in quadratures)
    n_outside_probes = max(len(runs) - labelling.n_probe_runs, 0)
    n_spread = min(n_outside_probes, _effective_count(runs, domain, rng))
    outlier_share = _share_around(labelling.assignments.outlier, runs, domain.sample(tuning.AREA_POINTS, rng))
    error += outlier_share
    if regime_map.n_regimes == 1 and not quadratures:
        error += 1 / (n_spread + 2)

    warnings = labelling.warnings(runs, quadratures, outlier_share)
    if n_spread < tuning.FEW_SPREAD_RUNS < n_outside_probes / tuning.CROWDING:
        warnings.append("The runs crowd into a small part of the domain, and the rest is a guess. Add runs.")
    elif error > tuning.COARSE_ERROR and not quadratures:
        warnings.append("The runs are too few to rule out a jump. Add runs.")
    elif error > tuning.COARSE_ERROR:
        warnings.append(
            "The runs are too few for this model, or its boundary is ragged or fractal: treat the map "
            "as a sketch. If more runs do not lower the error estimate, it is the boundary."
        )
    inputs = min(runs.dimension, tuning.MAX_INPUTS_TO_TRUST)
    has_enough_runs = n_outside_probes >= tuning.RUNS_TO_TRUST + tuning.RUNS_TO_TRUST_PER_INPUT * inputs
    return ErrorEstimate(min(error, 1.0), has_enough_runs and not warnings, tuple(warnings), quadratures)


def _effective_count(runs: Observations, domain: Domain, rng: np.random.Generator) -> float:
    """How many random runs would cover the domain as evenly. Given runs may all lie in one corner.

    It is judged in three inputs, since among many the centre is nearest to almost everything.
    """
    axes, sample = rng.permutation(runs.dimension)[:3], domain.sample(tuning.AREA_POINTS, rng)
    counts = np.bincount(nearest(sample[:, axes], runs.points[:, axes])[0])
    # The Voronoi cells of n random points have a sum of squared shares of about 1.3 / n.
    return float(1.3 * len(sample) * (len(sample) - 1) / max(int(counts @ (counts - 1)), 1))


def _share_around(chosen: Mask, runs: Observations, sample: Floats) -> float:
    """The share of the domain that is nearer to a `chosen` run than to any other."""
    return float(chosen[nearest(sample, runs.points)[0]].mean()) if chosen.any() else 0.0
