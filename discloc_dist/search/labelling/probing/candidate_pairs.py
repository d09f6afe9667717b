"""Which two runs most likely have an unknown jump between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from discloc_dist.search.labelling.criteria import Criteria
from discloc_dist.search.labelling.levels import plateaus
from discloc_dist.search.labelling.parallel_branches import unclaimed_branches
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing import tuning
from discloc_dist.search.labelling.probing.probe import Probe, rows_beside_breaks
from discloc_dist.search.labelling.review import typical_jump
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints, Mask
from discloc_dist.utils.neighbours import nearest, nearest_few

# Which of the segments between rows of two (m, d) arrays are worth running along.
Passable = Callable[[Floats, Floats], Mask]


def outlier_pair(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe], passable: Passable
) -> Probe | None:
    """From a run whose value no regime explains, to the nearest run that has a label."""
    tried = _uses(probes)
    beside_breaks = rows_beside_breaks(probes)
    outliers = [
        row
        for row in np.flatnonzero(fit.assignments.outlier).tolist()
        if not tried[row] and row not in beside_breaks
    ][: tuning.MAX_OUTLIERS]
    labelled = np.flatnonzero((fit.labels >= 0) & ~fit.assignments.in_layer)
    if not outliers:
        return None
    warped = fit.regression.warp.forward(runs.values)
    differences = np.abs(warped[outliers, None] - warped[labelled])
    is_alike = differences < tuning.LIKE_VALUE * typical_jump(fit, runs, probes)
    return _shortest(runs, np.array(outliers), labelled, probes, passable, is_alike)


def branch_pair(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe], passable: Passable
) -> Probe | None:
    """From a branch of the values that is no regime yet, to the nearest run of another."""
    for rows in unclaimed_branches(fit, runs, probes):
        own, others = np.setdiff1d(rows, list(_uses(probes))), np.setdiff1d(fit.rows, rows)
        if len(own) and (probe := _shortest(runs, own, others, probes, passable)):
            return probe
    return None


def rough_pair(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe], passable: Passable, criteria: Criteria
) -> Probe | None:
    """Neighbours with one label that their regression cannot reconcile."""
    regression, rows = fit.regression, fit.rows
    warped = regression.warp.forward(regression.observed)
    residuals, spreads = regression.residuals()
    distances = _line_costs(runs, regression.points, regression.points)
    same = (regression.labels[:, None] == regression.labels) & (regression.labels >= 0)
    distances[~same | _on_one_line(regression.points, runs, probes)] = np.inf
    first = np.repeat(np.arange(len(rows)), min(tuning.NEIGHBOURS, len(rows)))
    second = np.argsort(distances, axis=1)[:, : tuning.NEIGHBOURS].ravel()
    differences, lengths = np.abs(warped[first] - warped[second]), distances[first, second]
    if not np.isfinite(lengths).any():
        return None
    # A regression can bend over a jump, so a difference far beyond the usual slope counts as well.
    usual_slope = np.median((differences / lengths)[np.isfinite(lengths)])
    excess = differences - tuning.SURPRISING_SIGMAS * usual_slope * np.minimum(lengths, 1e9)
    mismatch = np.maximum(np.abs(residuals[first] - residuals[second]), excess)
    smallest = criteria.smallest_jump * np.ptp(warped)
    least_mismatch = smallest * (tuning.FINE_MISMATCH if "onset" in criteria.kinds else 1)
    worthwhile = (differences > smallest) & (mismatch > least_mismatch)
    if fit.seeds:
        surprising = np.abs(residuals) > tuning.SURPRISING_SIGMAS * spreads
        worthwhile &= surprising[first] | (
            mismatch > tuning.SHARE_OF_KNOWN_JUMP * typical_jump(fit, runs, probes)
        )
    tried = _uses(probes)
    appeal = tuning.APPEAL_KEPT ** np.array([tried[row] for row in rows])
    scores = worthwhile * mismatch * np.sqrt(differences / lengths) * appeal[first] * appeal[second]
    leaders = np.argsort(-scores, kind="stable")[: tuning.MAX_LEADERS]
    scores = scores[leaders] * passable(regression.points[first[leaders]], regression.points[second[leaders]])
    # Rounding must not pick between equals, or the output's units would change the study.
    best = leaders[np.argmax(scores >= scores.max() * (1 - 1e-6))]
    return Probe(int(rows[first[best]]), int(rows[second[best]]), len(runs)) if scores.max() > 0 else None


def bent_pair(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe], passable: Passable
) -> Probe | None:
    """Runs between which a regression of one regime bends most.

    Neighbours' misfits say little in noise, or across a valley. The regression has averaged the first out,
    and rounded the second off, but it still bends where the transition is.
    """
    regression, rows = fit.regression, fit.rows
    lengths = _line_costs(runs, regression.points, regression.points)
    lengths[(lengths < tuning.SHORTEST_BENT_LINE) | _on_one_line(regression.points, runs, probes)] = np.inf
    first = np.repeat(np.arange(len(rows)), min(tuning.NEIGHBOURS, len(rows)))
    second = np.argsort(lengths, axis=1)[:, : tuning.NEIGHBOURS].ravel()
    starts, steps = (
        regression.points[first],
        (regression.points[second] - regression.points[first]) * runs.is_continuous,
    )
    profiles = [
        regression.warp.forward(regression.values(starts + each * steps)) for each in np.linspace(0, 1, 5)
    ]
    tried = _uses(probes)
    appeal = tuning.APPEAL_KEPT ** np.array([tried[row] for row in rows])
    bends = np.abs(np.diff(profiles, 2, axis=0)).sum(axis=0) / lengths[first, second]
    scores = (
        np.nan_to_num(bends) * appeal[first] * appeal[second] * passable(starts, regression.points[second])
    )
    best = int(scores.argmax())
    return Probe(int(rows[first[best]]), int(rows[second[best]]), len(runs)) if scores[best] > 0 else None


def calm_pair(runs: Observations, probes: Sequence[Probe], passable: Passable) -> Probe | None:
    """From lines whose values zigzag over much of the output's range, to a calm run far from them.

    In chaos the roughest pair lies inside it, and every line there leaves rougher pairs behind.
    """
    points, values = runs.points[runs.succeeded], runs.values[runs.succeeded]
    lines = [_zigzag(probe, runs) for probe in probes]
    first = next((index for index, line in enumerate(lines) if line.any()), None)
    if first is None or len(probes) - first not in tuning.CALM_TURNS:
        return None
    is_wild = np.any(lines, axis=0)
    if len(others := np.flatnonzero(~is_wild)) <= tuning.CALM_NEIGHBOURS:
        return None
    around = nearest_few(points[others], points, tuning.CALM_NEIGHBOURS + 1)
    partners, squares = nearest(points[others], points[is_wild])
    starts, ends = runs.succeeded[is_wild][partners], runs.succeeded[others]
    scores = np.sqrt(squares) / (np.ptp(values[around], axis=1) / np.ptp(values) + tuning.CALM)
    scores *= passable(runs.points[starts], runs.points[ends]) & ~np.isin(ends, list(_uses(probes)))
    best = int(scores.argmax())
    return Probe(int(starts[best]), int(ends[best]), len(runs)) if scores[best] > 0 else None


def plateau_pair(
    fit: PiecewiseFit, runs: Observations, probes: Sequence[Probe], passable: Passable
) -> Probe | None:
    """From a plateau that is no regime of its own, to the run that leaves it most steeply."""
    for level in plateaus(runs):
        on_it = np.flatnonzero((runs.values[: len(fit.labels)] == level) & (fit.labels >= 0))
        n_probed = sum(runs.values[probe.start] == level for probe in probes)
        off_it = np.flatnonzero(
            (runs.values[: len(fit.labels)] != level) & np.isin(fit.labels, fit.labels[on_it])
        )
        off_it = np.setdiff1d(off_it, list(_uses(probes)))
        if n_probed >= tuning.PROBES_PER_PLATEAU or not len(off_it):
            continue
        partners, squares = nearest(runs.points[off_it], runs.points[on_it])
        scores = np.nan_to_num(
            np.abs(runs.values[off_it] - level) / np.sqrt(squares + tuning.SHORTEST_LINE**2)
        )
        scores *= passable(runs.points[off_it], runs.points[on_it[partners]]) & (
            squares > tuning.SHORTEST_LINE**2
        )
        if scores.max() > 0:
            return Probe(int(on_it[partners[scores.argmax()]]), int(off_it[scores.argmax()]), len(runs))
    return None


def _shortest(
    runs: Observations,
    starts: Ints,
    ends: Ints,
    probes: Sequence[Probe],
    passable: Passable,
    is_barred: Mask | bool = False,
) -> Probe | None:
    is_tried = _on_one_line(runs.points[np.append(starts, ends)], runs, probes)[: len(starts), len(starts) :]
    distances = np.where(
        is_barred | is_tried, np.inf, _line_costs(runs, runs.points[starts], runs.points[ends])
    )
    partners, gaps = ends[distances.argmin(axis=1)], distances.min(axis=1)
    gaps[~passable(runs.points[starts], runs.points[partners])] = np.inf
    best = int(gaps.argmin())
    return Probe(int(starts[best]), int(partners[best]), len(runs)) if np.isfinite(gaps[best]) else None


def _zigzag(probe: Probe, runs: Observations) -> Mask:
    """The successes on its line, if that has no break and yet swings up and down widely. Else none."""
    values = runs.values[runs.succeeded]
    is_on, places = probe.places(runs, runs.points[runs.succeeded], np.inf)
    along = values[is_on][np.argsort(places[is_on])]
    if probe.verdict != "smooth" or not len(along):
        return np.zeros_like(is_on)
    travel = np.abs(np.diff(along)).sum()
    return is_on & bool(travel > max(tuning.ZIGZAG * np.ptp(along), np.ptp(values)))


def _line_costs(runs: Observations, starts: Floats, ends: Floats) -> Floats:
    """Distances, stretched by the odds that what differs between two runs is an integer or a choice."""
    distances = lengths = cdist(starts, ends)
    if not runs.is_continuous.all():
        lengths = cdist(starts * runs.is_continuous, ends * runs.is_continuous)
        distances = distances * (distances / np.maximum(lengths, tuning.SHORTEST_LINE))
    return np.where(lengths < tuning.SHORTEST_LINE, np.inf, distances)


def _uses(probes: Sequence[Probe]) -> Counter[int]:
    return Counter(row for probe in probes for row in (probe.start, probe.end))


def _on_one_line(points: Floats, runs: Observations, probes: Sequence[Probe]) -> Mask:
    """Pairs of `points` on a segment that has been probed in vain, or still is being."""
    members = np.array(
        [probe.places(runs, points)[0] for probe in probes if not probe.sides], dtype=float
    ).reshape(-1, len(points))
    return np.asarray(members.T @ members > 0)
