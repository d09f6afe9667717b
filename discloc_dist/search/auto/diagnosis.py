"""How far a belief can be trusted: its error estimate, and the signs that its labels do not add up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from discloc_dist.core.domain import Domain
from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.auto.belief import Belief
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.regimes import is_explained, typical_jump
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.survey import Survey, survey
from discloc_dist.utils.arrays import Floats, Mask
from discloc_dist.utils.neighbours import nearest

_COARSE_ERROR = 0.05
_MANY_UNREAD = 0.15  # of the runs
_FOREIGN_AREA = 0.02  # of the domain
_SCATTER_ALONE = 0.01  # of the output's range
_SCATTER_BESIDE_JUMP = 0.2  # of the jump
_FADED = 0.1  # of the largest jump along the same boundary
_MUCH_FADED = 0.25  # of the boundary
_FEW_SPREAD = 8
_AREA_POINTS = 512


@dataclass(frozen=True)
class Diagnosis:
    error_estimate: float = math.nan
    trusted: bool = False  # sound enough to stop on
    warnings: tuple[str, ...] = ()
    surveys: tuple[Survey, ...] = ()


def diagnose(belief: Belief, runs: Runs, domain: Domain, rng: np.random.Generator) -> Diagnosis:
    if not len(runs.sound):
        return Diagnosis()
    surveys = tuple(survey(belief.regime_map, domain, rng))
    error = sum(float(each.errors.sum()) for each in surveys)
    n_outside_probes = max(len(runs) - sum(probe.cost for probe in belief.probes), 0)
    n_spread = min(n_outside_probes, _effective_count(runs, domain, rng))
    labelling = belief.labelling
    warnings: list[str] = []
    if belief.regime_map.n_regimes == 1:
        # Laplace's rule for the chance that one more run would land in an unseen regime.
        error += 0 if surveys else 1 / (n_spread + 2)
        warnings += _scatter_alone(labelling) if labelling else []
    elif labelling:
        foreign_area = _area(labelling.verdicts.foreign, runs, domain.sample(_AREA_POINTS, rng))
        error += foreign_area
        warnings += _label_troubles(belief, labelling, runs, foreign_area)
        warnings += _fading(belief, labelling, surveys)
    if n_spread < _FEW_SPREAD and n_outside_probes > 4 * _FEW_SPREAD:
        warnings.append("The runs crowd into a small part of the domain, and the rest is a guess. Add runs.")
    elif error > _COARSE_ERROR and not surveys:
        warnings.append("The runs are too few to rule out a jump. Add runs.")
    elif error > _COARSE_ERROR:
        warnings.append(
            "The runs are too few for this model, or its boundary is ragged or fractal: treat the map "
            "as a sketch. If more runs do not lower the error estimate, it is the boundary."
        )
    # An estimate can be small by accident while the classifier has seen too little to know better.
    seasoned = n_outside_probes >= 10 + 8 * min(runs.dimension, 20)
    return Diagnosis(min(error, 1.0), seasoned and not warnings, tuple(warnings), surveys)


def _effective_count(runs: Runs, domain: Domain, rng: np.random.Generator) -> float:
    """How many random runs would cover the domain as evenly. Given runs may all lie in one corner.

    It is judged in three inputs, since among many the centre is nearest to almost everything.
    """
    axes, sample = rng.permutation(runs.dimension)[:3], domain.sample(_AREA_POINTS, rng)
    counts = np.bincount(nearest(sample[:, axes], runs.points[:, axes])[0])
    # The cells of n random points have a sum of squared shares of about 1.3 / n.
    return float(1.3 * _AREA_POINTS * (_AREA_POINTS - 1) / max(int(counts @ (counts - 1)), 1))


def _area(chosen: Mask, runs: Runs, sample: Floats) -> float:
    """The share of the domain that is nearer to a `chosen` run than to any other."""
    return float(chosen[nearest(sample, runs.points)[0]].mean()) if chosen.any() else 0.0


def _scatter_alone(labelling: Labelling) -> Iterator[str]:
    span = np.ptp(labelling.regression.warp.forward(labelling.regression.observed))
    if span > 1e-3 and (share := labelling.scatter / span) > _SCATTER_ALONE:
        yield (
            f"No jump was confirmed, but a smooth fit misses some runs by {share:.0%} of the output's range, "
            "and a jump a few times that size could hide. The model is noisy or steep, or needs more runs."
        )


def _fading(belief: Belief, labelling: Labelling, surveys: Sequence[Survey]) -> Iterator[str]:
    if any(probe.verdict == "kink" for probe in belief.probes):
        return
    faded: list[bool] = []
    for each in surveys:
        if each.contest.second != FAILED and len(each.on_boundary):
            jumps = labelling.contrast(each.on_boundary[::2], each.contest.first, each.contest.second)[0]
            faded += (jumps < _FADED * np.quantile(jumps, 0.9)).tolist()
    if faded and np.mean(faded) > _MUCH_FADED:
        yield (
            f"Along {np.mean(faded):.0%} of the boundary the jump all but vanishes. It may end inside the "
            "domain, and where it has, the regimes run into each other and the boundary means little."
        )


def _label_troubles(belief: Belief, labelling: Labelling, runs: Runs, foreign_area: float) -> Iterator[str]:
    unread = np.mean(labelling.labels[labelling.labels != FAILED] == UNLABELLED)
    if unread > _MANY_UNREAD:
        yield (
            f"The values of {unread:.0%} of the runs do not tell their regime. The jump fades or ends inside "
            "the domain, or is small beside the noise; there the boundary is a guess."
        )
    if any(probe.verdict == "gap" for probe in belief.probes):
        yield (
            "The runs show a jump, but lie too far apart to tell it from a steep slope. A few more "
            "runs will settle that."
        )
    if foreign_area > _FOREIGN_AREA:
        yield "Some runs have values that no known regime explains. There may be a further regime: add runs."
    if any(probe.sides and not is_explained(labelling, probe) for probe in belief.probes):
        yield (
            "A jump was confirmed that the regimes do not account for. It may end inside the domain, or "
            "bound a further regime."
        )
    if labelling.scatter > _SCATTER_BESIDE_JUMP * typical_jump(labelling, runs, belief.probes):
        yield (
            "Within a regime the values scatter by a good part of the jump, so some labels may be wrong or a "
            "further regime may hide. The model is noisy or rough, or needs more runs."
        )
