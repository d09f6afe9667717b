"""What labels by value leave unexplained, and what the user should know of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.boundary.error_quadrature import ErrorQuadrature
from discloc_dist.search.gp.regression import fit_smooth
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.assignments import Assignments
from discloc_dist.search.labelling.contacts import Contact, State
from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.jump_ends import EndingJump
from discloc_dist.search.labelling.pieces import Pieces
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.labelling.protocol import Caveat, Weight
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.neighbours import nearest, spread_subset

UNCONFIRMED = Caveat(
    "The runs show a jump, but lie too far apart to tell it from a steep slope. A few more runs will settle "
    "that."
)
_NAMES = {"kink": "a kink", "onset": "an onset or the edge of a plateau", "layer": "a steep layer"}


def of_set_aside(
    pieces: Pieces,
    assignments: Assignments,
    probes: Sequence[Probe],
    contacts: Sequence[Contact],
    criteria: Criteria,
) -> Iterator[Caveat]:
    """What was seen and makes no boundary."""
    labels, readings = assignments.labels, pieces.readings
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
    heights = [each.height for each in probes if each.height and labels[each.start] == labels[each.end]]
    heights += [
        each.step for each in contacts if each.state is State.SLIGHT and min(each.pieces) >= pieces.n_smooth
    ]
    if heights:
        yield Caveat(
            f"Passed over: a step of {max(heights):.1%} of the output's range, which is below the smallest "
            f"jump of {criteria.smallest_jump:.1%}. To map it, lower the setting smallest_jump.",
            Weight.REMARK,
        )
    if strays := readings.wild.strays:
        yield Caveat(
            f"Set aside: {len(strays)} wild value(s) that no neighbouring run shares.", Weight.REMARK
        )
    if readings.step and readings.step > tuning.NOTABLE_STEP * np.ptp(
        readings.runs.values[readings.runs.succeeded]
    ):
        yield Caveat(
            f"The output moves in steps of {readings.step:.3g}, which are taken for rounding.", Weight.REMARK
        )


def of_doubts(
    pieces: Pieces, doubts: Sequence[Contact], areas: Floats, criteria: Criteria
) -> Iterator[Caveat]:
    """The smaller side of each contact is at stake, as far as the values there show a transition."""
    shares = np.bincount(pieces.homes[pieces.homes >= 0], areas[pieces.homes >= 0], pieces.count)
    chances = np.zeros(pieces.count)
    for contact in doubts:
        smaller = min(contact.pieces, key=shares.__getitem__)
        is_sought = contact.step >= criteria.smallest_jump or "kink" in criteria.kinds
        chances[smaller] = max(
            chances[smaller], is_sought * min(contact.clarity / tuning.PLAIN_CONTACT, 1) ** 2
        )
    # A faint contact adds to the error, but only a plain one is worth a warning.
    share = float(shares @ chances)
    if shares[chances == 1].sum() > tuning.NOTABLE_DOUBT:
        text = (
            f"The values suggest a further regime in about {shares[chances > 0].sum():.0%} of the domain, "
            "which no probe has settled yet. The map leaves it out: add runs."
        )
        yield Caveat(text, error=share)
    else:
        yield Caveat("", Weight.REMARK, share)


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
    pieces: Pieces, probes: Sequence[Probe], areas: Floats, quadratures: Sequence[ErrorQuadrature]
) -> Iterator[Caveat]:
    runs = pieces.readings.runs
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
    if pieces.span <= 1e-3:
        return
    rows, has_failure_region = runs.succeeded, bool(quadratures)
    misses = np.abs(pieces.values[rows] - pieces.predicted[0][pieces.homes[rows], rows]).max(axis=1)
    share = _scatter(misses, areas[rows]) / pieces.span
    allowed = tuning.SCATTER_ALONE[has_failure_region] * (1 if pieces.readings.basis is None else 2)
    allowed += pieces.readings.step / float(np.ptp(pieces.readings.columns[rows]))
    if share > allowed and has_failure_region:
        # A branch often ends there with an infinite slope. That hides nothing, but spoils the whole fit.
        edge = np.vstack([runs.points[runs.failed], *(each.on_boundary for each in quadratures)])
        clear = rows[nearest(runs.points[rows], edge)[1] > tuning.BESIDE_FAILURES**2]
        clear = clear[spread_subset(runs.points[clear], tuning.MAX_REGRESSION_RUNS)]
        if len(clear) > runs.dimension + 2:
            smooth = fit_smooth(runs.points[clear], pieces.values[clear, 0], may_curve=False)
            misses = np.abs(smooth.residuals()[0]) * smooth.warp.knee * smooth.warp.spread
            share = min(share, _scatter(misses, areas[clear]) / pieces.span)
    if share > allowed:
        yield Caveat(
            f"No jump was confirmed, but a smooth fit misses some runs by {share:.0%} of the output's range, "
            "and a jump a few times that size could hide, so no error is estimated. The model is noisy or "
            "steep, or needs more runs.",
            Weight.VOID,
        )


def _scatter(misses: Floats, areas: Floats) -> float:
    """The miss in the worst tenth of the domain."""
    return float(np.quantile(misses, 0.9, weights=areas + 1e-12, method="inverted_cdf"))


def of_regimes(
    assignments: Assignments, breaks: Sequence[Probe], ending: Sequence[EndingJump], areas: Floats
) -> Iterator[Caveat]:
    labels = assignments.labels
    unlabelled = float(areas[(labels == UNLABELLED) & ~assignments.outlier].sum())
    if unlabelled > tuning.MANY_UNLABELLED:
        yield Caveat(
            f"In {unlabelled:.0%} of the domain the runs' values do not tell their regime. The jump fades or "
            "ends there, or is small beside the noise, and the boundary is a guess."
        )
    sides = [list(each.witnesses) for each in breaks if not each.is_ragged]
    if any(not np.ptp(labels[rows]) for rows in sides):
        yield Caveat(
            "A transition was confirmed that the regimes do not account for, so no error is estimated. It "
            "may end inside the domain, or bound a further regime: add runs.",
            Weight.VOID,
        )
    if share := max((each.faded_share for each in ending), default=0):
        yield Caveat(
            f"The jump ends inside the domain: along {share:.0%} of the line between its regimes it all but "
            "vanishes. There the regimes run into each other, and the boundary is left out.",
            Weight.DOUBT if share > tuning.MUCH_FADED else Weight.REMARK,
        )
