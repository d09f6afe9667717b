"""What labels by value leave unexplained, and what the user should know of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.jump_ends import ending_jumps
from discloc_dist.search.labelling.levels import rounding_step
from discloc_dist.search.labelling.parallel_branches import unclaimed_branches
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.protocol import Caveat, Weight
from discloc_dist.search.labelling.review import is_explained
from discloc_dist.search.labelling.wild_values import WildValues
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest

UNCONFIRMED = Caveat(
    "The runs show a jump, but lie too far apart to tell it from a steep slope. A few more runs will settle "
    "that."
)
_NAMES = {"kink": "a kink", "onset": "an onset or the edge of a plateau", "layer": "a steep layer"}


def of_set_aside(
    runs: Observations,
    assignments: Assignments,
    wild: WildValues,
    probes: Sequence[Probe],
    criteria: Criteria,
) -> Iterator[Caveat]:
    """What was seen and makes no boundary."""
    labels = assignments.labels
    # Where a jump fades, it looks like a kink. Its boundary is mapped, so the line's ends are in two regimes.
    passed_over = [
        probe.verdict
        for probe in probes
        if probe.is_passed_over
        and not probe.is_among(criteria.kinds)
        and labels[probe.start] == labels[probe.end]
    ]
    if passed_over:
        yield Caveat(
            f"The output has {_NAMES[passed_over[0]]}, which is no jump and is not mapped. To map it, set "
            'transitions = "any" and resume: every run is kept.',
            Weight.ADVICE,
        )
    if wild.strays:
        yield Caveat(
            f"Set aside: {len(wild.strays)} wild value(s) that no neighbouring run shares.", Weight.REMARK
        )
    if (step := rounding_step(runs, criteria)) and step > tuning.NOTABLE_STEP * np.ptp(
        runs.values[runs.succeeded]
    ):
        yield Caveat(f"The output moves in steps of {step:.3g}, which are taken for rounding.", Weight.REMARK)


def of_levels(
    runs: Observations, assignments: Assignments, quadratures: Sequence[ErrorQuadrature], criteria: Criteria
) -> Iterator[Caveat]:
    # A slope between the levels would have been hit by now, if it were wider than the boundary is uncertain.
    blur = sum(each.errors.sum() for each in quadratures) / max(sum(each.area for each in quadratures), 1e-9)
    labels, widest = assignments.labels, 2 * criteria.bracket
    gaps = (
        nearest(runs.points[labels == each], runs.points[labels > each])[1].min()
        for each in range(labels.max())
    )
    if blur > widest and min(gaps) > widest**2:
        yield UNCONFIRMED


def of_one_regime(
    fit: PiecewiseFit,
    runs: Observations,
    probes: Sequence[Probe],
    areas: Floats,
    criteria: Criteria,
    quadratures: Sequence[ErrorQuadrature],
) -> Iterator[Caveat]:
    if any(probe.is_passed_over for probe in probes):
        yield Caveat("No error is estimated, since the map leaves that transition out.", Weight.VOID)
        return
    if not runs.is_continuous.any():
        yield Caveat(
            "No input is continuous, and a step in an integer or a choice is not in itself a jump. Set "
            "threshold, or return a category, to say what parts the regimes.",
            Weight.ADVICE,
        )
        yield Caveat("", Weight.VOID)
        return
    regression = fit.regression
    span = np.ptp(regression.warp.forward(regression.observed))
    if span <= 1e-3:
        return
    has_failure_region = bool(quadratures)
    allowed = tuning.SCATTER_ALONE[has_failure_region] + rounding_step(runs, criteria) / np.ptp(
        regression.observed
    )
    share = _scatter(fit, runs, areas) / span
    if share > allowed and has_failure_region:
        # A branch often ends there with an infinite slope. That hides nothing, but spoils the whole fit.
        edge = np.vstack([runs.points[runs.failed], *(each.on_boundary for each in quadratures)])
        is_clear = nearest(regression.points, edge)[1] > tuning.BESIDE_FAILURES**2
        if is_clear.sum() > runs.dimension + 2:
            clear = fit.on_rows(runs, fit.rows[is_clear]).with_values(runs, np.random.default_rng(0), False)
            warp = clear.regression.warp
            share = min(share, _scatter(clear, runs, areas) / np.ptp(warp.forward(regression.observed)))
    if share > allowed:
        yield Caveat(
            f"No jump was confirmed, but a smooth fit misses some runs by {share:.0%} of the output's range, "
            "and a jump a few times that size could hide, so no error is estimated. The model is noisy or "
            "steep, or needs more runs.",
            Weight.VOID,
        )


def _scatter(fit: PiecewiseFit, runs: Observations, areas: Floats) -> float:
    """How far the regression misses in the worst tenth of the domain, on its own scale."""
    regression = fit.regression
    weights = np.bincount(nearest(runs.points, regression.points)[0], areas * ~runs.failed, len(fit.rows))
    misses = np.abs(regression.residuals()[0])
    return float(np.quantile(misses, tuning.SCATTER_QUANTILE, weights=weights + 1e-12, method="inverted_cdf"))


def of_regimes(
    fit: PiecewiseFit,
    runs: Observations,
    probes: Sequence[Probe],
    quadratures: Sequence[ErrorQuadrature],
    areas: Floats,
) -> Iterator[Caveat]:
    unlabelled = float(areas[(fit.labels == UNLABELLED) & ~fit.assignments.outlier].sum())
    if unlabelled > tuning.MANY_UNLABELLED:
        yield Caveat(
            f"In {unlabelled:.0%} of the domain the runs' values do not tell their regime. The jump fades or "
            "ends there, or is small beside the noise, and the boundary is a guess."
        )
    if any(probe.verdict == "gap" for probe in probes):
        yield UNCONFIRMED
    if any(probe.sides and not is_explained(fit, probe) for probe in probes):
        yield Caveat(
            "A transition was confirmed that the regimes do not account for, so no error is estimated. It "
            "may end inside the domain, or bound a further regime: add runs.",
            Weight.VOID,
        )
    unclaimed = [rows[~fit.assignments.outlier[rows]] for rows in unclaimed_branches(fit, runs, probes)]
    if share := sum(areas[rows].sum() for rows in unclaimed):
        text = "The values fall into more groups than there are regimes. There may be further ones: add runs."
        yield Caveat(text, error=float(share))
    if share := max((each.faded_share for each in ending_jumps(fit, probes, quadratures)), default=0):
        yield Caveat(
            f"The jump ends inside the domain: along {share:.0%} of the line between its regimes it all but "
            "vanishes. There the regimes run into each other, and the boundary is left out.",
            Weight.DOUBT if share > tuning.MUCH_FADED else Weight.REMARK,
        )
