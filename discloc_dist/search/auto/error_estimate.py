"""How far a map can be trusted.

    error = the pairs' error quadratures
            + the noise in their labels, unless repeated runs have shown it to be chance
            + the share of the domain that is nearest to an outlier
            + the rate at which recent runs fell in another regime than the map was sure of
            + what the labelling says that it leaves unexplained
            + the share that is expected of a regime in the tails, beyond every run.

With no boundary it is 1 / (n + 2): Laplace's rule for the chance that a run would land in a regime that n
spread runs have missed. It is withheld where the labelling finds that no figure would be honest.
Where a regime is rare, the sums are over an importance sample, and the rate shrinks with that regime's share.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.search.auto import tuning
from discloc_dist.search.auto.rarity import Rarity, rare_quadratures, resolving_pool
from discloc_dist.search.boundary.chance import Repeats
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature, error_quadratures, pool_size
from discloc_dist.search.boundary.regime_map import BoundaryMap
from discloc_dist.search.importance_sampling import WeightedSample
from discloc_dist.search.labelling.protocol import Caveat, Labelling, Weight
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

_COARSE = Caveat(
    "The runs are too few for this model, or its boundary is ragged or fractal: treat the map as a sketch. "
    "If more runs do not lower the error estimate, it is the boundary."
)
_RARE = Caveat(
    "The smallest regime's share is only a rough figure: its boundary is uncertain, or more of it may lie "
    "beyond the runs. Go by its interval, or add runs.",
    Weight.NOTE,
)


@dataclass(frozen=True)
class ErrorEstimate:
    expected: float = math.nan  # of the map, whether or not that is fit to report
    trusted: bool = False  # sound enough to stop on
    caveats: tuple[Caveat, ...] = ()
    quadratures: tuple[ErrorQuadrature, ...] = ()
    is_random: tuple[bool, ...] = ()  # for each pair of the map
    rarity: Rarity = field(default_factory=Rarity)
    share_biases: Floats | float = 0.0  # deviations of the shares that the pairs' covariances leave out
    relative_error: float = math.nan  # of the smallest regime, with what may be unseen, over its share

    @property
    def error(self) -> float:
        return math.nan if self.texts(Weight.VOID) else self.expected

    def texts(self, *weights: Weight) -> tuple[str, ...]:
        return tuple(each.text for each in self.caveats if each.weight in weights and each.text)


def estimate_error(
    runs: Observations,
    labelling: Labelling,
    regime_map: BoundaryMap,
    domain: Domain,
    rng: np.random.Generator,
    surprises: Sequence[bool] = (),
    seeks_rare: bool = False,
) -> ErrorEstimate:
    if not len(runs.succeeded):
        return ErrorEstimate()
    has_levels = any(pair.is_level for pair in regime_map.pairs)
    if seeks_rare:
        pool = resolving_pool(runs, regime_map, domain, rng)
        quadratures, rarity = rare_quadratures(runs, regime_map, domain, pool, rng)
    else:
        pool = WeightedSample.plain(domain.sample(pool_size(regime_map), rng))
        quadratures, rarity = error_quadratures(regime_map, domain, pool), Rarity()
    has_boundary = bool(rarity.smallest_share if has_levels else quadratures)
    n_outside_probes = max(len(runs) - labelling.n_probe_runs, 0)
    n_spread = min(n_outside_probes, _effective_count(runs, domain, rng))
    areas = _areas(runs, pool if seeks_rare else WeightedSample.plain(domain.sample(tuning.AREA_POINTS, rng)))
    repeats = Repeats.of(labelling.as_judged(runs), labelling.assignments.firm_labels)
    is_random = tuple(map(repeats.show_chance, regime_map.pairs))
    caveats = [*labelling.caveats(quadratures, areas), *_of_outliers(labelling, areas, rarity)]
    caveats += _of_chance([each for each in quadratures if repeats.show_chance(each.pair)])

    of_pairs = sum(float(each.errors.sum()) for each in quadratures)
    error = of_pairs + sum(each.error for each in caveats)
    error += sum(each.chance_error for each in quadratures if not repeats.show_chance(each.pair))
    error += _surprise_rate(surprises) * rarity.error_scale
    if not has_boundary:
        error += 1 / (n_spread + 2)
    beside_pairs = error - of_pairs
    error += rarity.expected_unseen
    of_smallest = error - of_pairs + rarity.error_of_smallest + rarity.unseen_share
    relative_error = of_smallest / rarity.smallest_share if rarity.smallest_share else math.nan
    # Runs crowd round a rare regime by design, and what they leave out is the unseen share.
    if n_spread < tuning.FEW_SPREAD_RUNS < n_outside_probes / tuning.CROWDING and not (
        rarity.unseen_share and rarity.error_scale < 1
    ):
        caveats.append(
            Caveat("The runs crowd into a small part of the domain, and the rest is a guess. Add runs.")
        )
    elif error > tuning.COARSE_ERROR:
        sought = "a crossing of the threshold" if has_levels else "a jump"
        caveats.append(
            _COARSE if has_boundary else Caveat(f"The runs are too few to rule out {sought}. Add runs.")
        )
    elif relative_error > tuning.COARSE_RELATIVE_ERROR:
        caveats.append(_RARE)

    inputs = min(runs.dimension, tuning.MAX_INPUTS_TO_TRUST)
    has_enough_runs = n_outside_probes >= tuning.RUNS_TO_TRUST + tuning.RUNS_TO_TRUST_PER_INPUT * inputs
    if any(is_random):
        is_tested = len(runs) >= repeats.first_disagreement + tuning.RUNS_TO_SIZE_CHANCE
    else:
        is_tested = (
            all(each.pair.is_level for each in quadratures) or len(runs.repeats) >= tuning.REPEATS_TO_TRUST
        )
    has_doubts = any(each.weight in {Weight.DOUBT, Weight.VOID} for each in caveats)
    return ErrorEstimate(
        min(error, 1.0),
        has_enough_runs and is_tested and not has_doubts,
        tuple(caveats),
        tuple(quadratures),
        is_random,
        rarity,
        beside_pairs + tuning.ONE_SIDED_SHARE * rarity.errors if seeks_rare else 0.0,
        relative_error,
    )


def _surprise_rate(surprises: Sequence[bool]) -> float:
    """A few are how any study finds its islands. More show structure that the runs do not resolve."""
    return max(sum(surprises) - tuning.FREE_SURPRISES * len(surprises), 0) / max(len(surprises), 1)


def _of_outliers(labelling: Labelling, areas: Floats, rarity: Rarity) -> Iterator[Caveat]:
    share = float(areas[labelling.assignments.outlier].sum())
    if share > tuning.LARGE_OUTLIER_SHARE * rarity.error_scale:
        text = "Some runs have values that no known regime explains. There may be a further regime: add runs."
        yield Caveat(text, error=share)
    else:
        yield Caveat("", Weight.REMARK, share)


def _of_chance(quadratures: Sequence[ErrorQuadrature]) -> Iterator[Caveat]:
    if any(each.pair.is_level for each in quadratures):
        text = "The output is noisy. The map, its shares and its error are those of the output's median."
        yield Caveat(text, Weight.REMARK)
    quadratures = [each for each in quadratures if not each.pair.is_level]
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


def _areas(runs: Observations, sample: WeightedSample) -> Floats:
    """The share of the domain that is nearer to each run than to any other."""
    return np.bincount(nearest(sample.points, runs.points)[0], sample.weights, len(runs)) / len(sample.points)
