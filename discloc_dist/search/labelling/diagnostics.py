"""The signs that labels by value do not add up."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.review import is_explained, typical_jump
from discloc_dist.search.observations import Observations


def label_warnings(
    fit: PiecewiseFit,
    runs: Observations,
    probes: Sequence[Probe],
    quadratures: Sequence[ErrorQuadrature],
    outlier_share: float,
) -> Iterator[str]:
    if fit.n_regimes == 1:
        yield from _scatter_alone(fit)
        return
    unlabelled = np.mean(fit.labels[fit.labels != FAILED] == UNLABELLED)
    if unlabelled > tuning.MANY_UNLABELLED:
        yield (
            f"The values of {unlabelled:.0%} of the runs do not tell their regime. The jump fades or ends "
            "inside the domain, or is small beside the noise; there the boundary is a guess."
        )
    if any(probe.verdict == "gap" for probe in probes):
        yield (
            "The runs show a jump, but lie too far apart to tell it from a steep slope. A few more "
            "runs will settle that."
        )
    if outlier_share > tuning.LARGE_OUTLIER_SHARE:
        yield "Some runs have values that no known regime explains. There may be a further regime: add runs."
    if any(probe.sides and not is_explained(fit, probe) for probe in probes):
        yield (
            "A jump was confirmed that the regimes do not account for. It may end inside the domain, or "
            "bound a further regime."
        )
    if fit.scatter > tuning.SCATTER_BESIDE_JUMP * typical_jump(fit, runs, probes):
        yield (
            "Within a regime the values scatter by a good part of the jump, so some labels may be wrong or a "
            "further regime may hide. The model is noisy or rough, or needs more runs."
        )
    if not any(probe.verdict == "kink" for probe in probes):
        yield from _fading(fit, quadratures)


def _scatter_alone(fit: PiecewiseFit) -> Iterator[str]:
    span = np.ptp(fit.regression.warp.forward(fit.regression.observed))
    if span > 1e-3 and (share := fit.scatter / span) > tuning.SCATTER_ALONE:
        yield (
            f"No jump was confirmed, but a smooth fit misses some runs by {share:.0%} of the output's range, "
            "and a jump a few times that size could hide. The model is noisy or steep, or needs more runs."
        )


def _fading(fit: PiecewiseFit, quadratures: Sequence[ErrorQuadrature]) -> Iterator[str]:
    faded: list[bool] = []
    for each in quadratures:
        if each.pair.second != FAILED and len(each.on_boundary):
            jumps = fit.contrast(each.on_boundary[::2], each.pair.first, each.pair.second)[0]
            faded += (jumps < tuning.FADED_JUMP * np.quantile(jumps, 0.9)).tolist()
    if faded and np.mean(faded) > tuning.MUCH_FADED:
        yield (
            f"Along {np.mean(faded):.0%} of the boundary the jump all but vanishes. It may end inside the "
            "domain, and where it has, the regimes run into each other and the boundary means little."
        )
