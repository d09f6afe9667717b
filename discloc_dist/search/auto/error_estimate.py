"""How far a map can be trusted.

    error = the pairs' error quadratures
            + the noise in their labels, unless repeated runs have shown it to be chance
            + the share of the domain that is nearest to an outlier
            + the rate at which recent runs fell in another regime than the map was sure of
            + what the labelling says that it leaves unexplained.

With no boundary it is 1 / (n + 2): Laplace's rule for the chance that a run would land in a regime that n
spread runs have missed. It is withheld where the labelling finds that no figure would be honest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.auto import tuning
from discloc_dist.search.boundary.chance import Repeats
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature, error_quadratures
from discloc_dist.search.boundary.regime_map import RegimeMap
from discloc_dist.search.labelling.protocol import Caveat, Labelling, Weight
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

_COARSE = Caveat(
    "The runs are too few for this model, or its boundary is ragged or fractal: treat the map as a sketch. "
    "If more runs do not lower the error estimate, it is the boundary."
)


@dataclass(frozen=True)
class ErrorEstimate:
    expected: float = math.nan  # of the map, whether or not that is fit to report
    trusted: bool = False  # sound enough to stop on
    caveats: tuple[Caveat, ...] = ()
    quadratures: tuple[ErrorQuadrature, ...] = ()
    is_random: tuple[bool, ...] = ()  # for each pair of the map

    @property
    def error(self) -> float:
        return math.nan if self.texts(Weight.VOID) else self.expected

    def texts(self, *weights: Weight) -> tuple[str, ...]:
        return tuple(each.text for each in self.caveats if each.weight in weights and each.text)


def estimate_error(
    runs: Observations,
    labelling: Labelling,
    regime_map: RegimeMap,
    domain: Domain,
    rng: np.random.Generator,
    surprises: Sequence[bool] = (),
) -> ErrorEstimate:
    if not len(runs.succeeded):
        return ErrorEstimate()
    quadratures = tuple(error_quadratures(regime_map, domain, rng))
    n_outside_probes = max(len(runs) - labelling.n_probe_runs, 0)
    n_spread = min(n_outside_probes, _effective_count(runs, domain, rng))
    areas = _areas(runs, domain, rng)
    repeats = Repeats.of(labelling.as_judged(runs), labelling.assignments.firm_labels)
    is_random = tuple(map(repeats.show_chance, regime_map.pairs))
    caveats = [*labelling.caveats(quadratures, areas), *_of_outliers(labelling, areas)]
    caveats += _of_chance([each for each in quadratures if repeats.show_chance(each.pair)])

    error = sum(float(each.errors.sum()) for each in quadratures) + sum(each.error for each in caveats)
    error += sum(each.chance_error for each in quadratures if not repeats.show_chance(each.pair))
    error += _surprise_rate(surprises)
    if not quadratures:
        error += 1 / (n_spread + 2)
    if n_spread < tuning.FEW_SPREAD_RUNS < n_outside_probes / tuning.CROWDING:
        caveats.append(
            Caveat("The runs crowd into a small part of the domain, and the rest is a guess. Add runs.")
        )
    elif error > tuning.COARSE_ERROR:
        caveats.append(
            _COARSE if quadratures else Caveat("The runs are too few to rule out a jump. Add runs.")
        )

    inputs = min(runs.dimension, tuning.MAX_INPUTS_TO_TRUST)
    has_enough_runs = n_outside_probes >= tuning.RUNS_TO_TRUST + tuning.RUNS_TO_TRUST_PER_INPUT * inputs
    if any(is_random):
        is_tested = len(runs) >= repeats.first_disagreement + tuning.RUNS_TO_SIZE_CHANCE
    else:
        is_tested = not quadratures or len(runs.repeats) >= tuning.REPEATS_TO_TRUST
    has_doubts = any(each.weight in {Weight.DOUBT, Weight.VOID} for each in caveats)
    return ErrorEstimate(
        min(error, 1.0),
        has_enough_runs and is_tested and not has_doubts,
        tuple(caveats),
        quadratures,
        is_random,
    )


def _surprise_rate(surprises: Sequence[bool]) -> float:
    """A few are how any study finds its islands. More show structure that the runs do not resolve."""
    return max(sum(surprises) - tuning.FREE_SURPRISES * len(surprises), 0) / max(len(surprises), 1)


def _of_outliers(labelling: Labelling, areas: Floats) -> Iterator[Caveat]:
    share = float(areas[labelling.assignments.outlier].sum())
    if share > tuning.LARGE_OUTLIER_SHARE:
        text = "Some runs have values that no known regime explains. There may be a further regime: add runs."
        yield Caveat(text, error=share)
    else:
        yield Caveat("", Weight.REMARK, share)


def _of_chance(quadratures: Sequence[ErrorQuadrature]) -> Iterator[Caveat]:
    if share := sum(each.zone_share for each in quadratures):
        width = sum(each.zone_share * each.zone_width for each in quadratures) / share / 2
        width = min(width, 1)
        yield Caveat(
            f"The outcome is random near the boundary. The zone in which none has a chance of 90% is about "
            f"{100 * width:.1f}% of the inputs' ranges wide, and holds {min(share, 1):.0%} of the "
            "domain. The map and its error are those of the likelier outcome.",
            Weight.REMARK,
        )


def _effective_count(runs: Observations, domain: Domain, rng: np.random.Generator) -> float:
    """How many random runs would cover the domain as evenly. Given runs may all lie in one corner.

    It is judged in three inputs, since among many the centre is nearest to almost everything.
    """
    axes, sample = rng.permutation(runs.dimension)[:3], domain.sample(tuning.AREA_POINTS, rng)
    counts = np.bincount(nearest(sample[:, axes], runs.points[:, axes])[0])
    # The Voronoi cells of n random points have a sum of squared shares of about 1.3 / n.
    return float(1.3 * len(sample) * (len(sample) - 1) / max(int(counts @ (counts - 1)), 1))


def _areas(runs: Observations, domain: Domain, rng: np.random.Generator) -> Floats:
    """The share of the domain that is nearer to each run than to any other."""
    sample = domain.sample(tuning.AREA_POINTS, rng)
    return np.bincount(nearest(sample, runs.points)[0], minlength=len(runs)) / len(sample)
