"""Which two runs most likely have an unknown jump between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.regimes import typical_jump
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.auto.settings import AutoSettings
from discloc_dist.utils.arrays import Floats, Mask

_NEIGHBOURS = 6
_SURPRISE = 4.0  # standard deviations
_SHARE_OF_KNOWN_JUMP = 0.3
_WORN = 0.4  # a run's appeal after each probe that it has been an end of

# Which of the segments between rows of two (m, d) arrays are worth running along.
Passable = Callable[[Floats, Floats], Mask]


def foreign_pair(
    labelling: Labelling, runs: Runs, probes: Sequence[Probe], passable: Passable
) -> Probe | None:
    """From a run whose value no regime explains, to the nearest run that has a label."""
    tried = _uses(probes)
    beside_breaks = {row for probe in probes for side in probe.sides for row in side}
    strays = [
        row
        for row in np.flatnonzero(labelling.verdicts.foreign).tolist()
        if not tried[row] and row not in beside_breaks
    ]
    labelled = np.flatnonzero((labelling.labels >= 0) & ~labelling.verdicts.in_layer)
    if not strays:
        return None
    distances = cdist(runs.points[strays[:200]], runs.points[labelled])
    # Runs at one point that disagree are noise, and span no line.
    distances[distances < 1e-4] = np.inf
    # A neighbour with much the same value is more likely mislabelled than across a jump.
    warped = labelling.regression.warp.forward(runs.values)
    differences = np.abs(warped[strays[:200], None] - warped[labelled])
    distances[differences < 0.1 * typical_jump(labelling, runs, probes)] = np.inf
    partners, gaps = labelled[distances.argmin(axis=1)], distances.min(axis=1)
    gaps[~passable(runs.points[strays[:200]], runs.points[partners])] = np.inf
    best = int(gaps.argmin())
    return Probe(strays[best], int(partners[best]), len(runs)) if np.isfinite(gaps[best]) else None


def rough_pair(
    labelling: Labelling, runs: Runs, probes: Sequence[Probe], passable: Passable, settings: AutoSettings
) -> Probe | None:
    """Neighbours with one label that their regression cannot reconcile."""
    regression, rows = labelling.regression, labelling.rows
    warped = regression.warp.forward(regression.observed)
    residuals, spreads = regression.residuals()
    distances = cdist(regression.points, regression.points)
    same = (regression.labels[:, None] == regression.labels) & (regression.labels >= 0)
    distances[~same | (distances < 1e-4) | _on_one_line(regression.points, runs, probes)] = np.inf
    first = np.repeat(np.arange(len(rows)), min(_NEIGHBOURS, len(rows)))
    second = np.argsort(distances, axis=1)[:, :_NEIGHBOURS].ravel()
    differences, lengths = np.abs(warped[first] - warped[second]), distances[first, second]
    if not np.isfinite(lengths).any():
        return None
    # A regression can bend over a jump, so a difference far beyond the usual slope counts as well.
    usual_slope = np.median((differences / lengths)[np.isfinite(lengths)])
    excess = differences - _SURPRISE * usual_slope * np.minimum(lengths, 1e9)
    mismatch = np.maximum(np.abs(residuals[first] - residuals[second]), excess)
    worthwhile = np.minimum(mismatch, differences) > settings.smallest_jump * np.ptp(warped)
    if labelling.seeds:
        surprising = np.abs(residuals) > _SURPRISE * spreads
        worthwhile &= surprising[first] | (
            mismatch > _SHARE_OF_KNOWN_JUMP * typical_jump(labelling, runs, probes)
        )
    tried = _uses(probes)
    appeal = _WORN ** np.array([tried[row] for row in rows])
    scores = worthwhile * mismatch * np.sqrt(differences / lengths) * appeal[first] * appeal[second]
    leaders = np.argsort(-scores, kind="stable")[:40]
    scores = scores[leaders] * passable(regression.points[first[leaders]], regression.points[second[leaders]])
    # Rounding must not pick between equals, or the output's units would change the study.
    best = leaders[np.argmax(scores >= scores.max() * (1 - 1e-6))]
    return Probe(int(rows[first[best]]), int(rows[second[best]]), len(runs)) if scores.max() > 0 else None


def _uses(probes: Sequence[Probe]) -> Counter[int]:
    return Counter(row for probe in probes for row in (probe.start, probe.end))


def _on_one_line(points: Floats, runs: Runs, probes: Sequence[Probe]) -> Mask:
    """Pairs of `points` on a segment that has been probed in vain, or still is being."""
    members = np.array(
        [probe.places(runs, points)[0] for probe in probes if not probe.sides], dtype=float
    ).reshape(-1, len(points))
    return np.asarray(members.T @ members > 0)
