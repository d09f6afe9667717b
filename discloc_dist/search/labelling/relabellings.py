"""Fresh starts with all runs sorted into regimes anew, for a review to tune and set against its fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.crossing_branches import crossing_branches
from discloc_dist.search.labelling.likelihood import Context
from discloc_dist.search.labelling.parallel_branches import parallel_branches
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints


def by_branches(fit: PiecewiseFit, runs: Observations, breaks: Sequence[Probe]) -> PiecewiseFit | None:
    """With a regime for each of the parallel branches that a confirmed break has a side in."""
    sides, branches = _possible_seeds(fit, breaks), {}
    for rows in parallel_branches(fit, runs, breaks):
        if seed := next((each for each in sides if np.isin(each, rows).all()), None):
            branches[seed] = rows
    seeds = tuple(sorted(branches, key=sides.index))
    if 1 < len(seeds) <= tuning.MAX_REGIMES:
        start = fit.restarted(runs, seeds)
        labels = start.labels.copy()
        for regime, seed in enumerate(seeds):
            labels[branches[seed]] = regime
        if not np.array_equal(labels[fit.rows], fit.labels[fit.rows]):
            return start.with_labels(labels)
    return None


def by_crossing_branches(
    fit: PiecewiseFit, runs: Observations, breaks: Sequence[Probe]
) -> PiecewiseFit | None:
    """With two regimes whose values may cross, if many runs fit none of the present ones."""
    regression = fit.regression
    has_doubts = np.mean(regression.labels < 0) > tuning.CROSSING_DOUBT or fit.n_regimes == 3
    has_enough_runs = len(fit.rows) >= tuning.RUNS_FOR_MIXTURE * (runs.dimension + 1)
    if fit.n_regimes > 3 or not (has_doubts and has_enough_runs and all(each.is_jump for each in breaks)):
        return None
    values, rng = regression.warp.forward(regression.observed), np.random.default_rng(len(runs))
    found = crossing_branches(regression.points, values, regression.labels, rng)
    first, second = (found[np.isin(fit.rows, seed)].mean() for seed in fit.seeds[:2])
    found = found if second > first else 1 - found
    n_changed = ((found != regression.labels) & (regression.labels >= 0)).sum()
    if abs(second - first) < 0.5 or n_changed < tuning.PATCH_RUNS:
        return None
    start = fit.restarted(runs, fit.seeds[:2])
    labels = start.labels.copy()
    labels[fit.rows] = found
    return start.with_labels(labels)


def by_clear_values(fit: PiecewiseFit, runs: Observations, context: Context) -> PiecewiseFit | None:
    """With two regimes about two typical values, and no label for runs that the solver may have smeared.

    Once a regression has taken those for noise, it labels far runs at random, or makes them a third regime.
    """
    if fit.n_regimes > 3 or not context.may_be_smeared:
        return None
    values, levels = runs.values[fit.rows], runs.values[[seed[-1] for seed in fit.seeds[:2]]]
    for _ in range(tuning.MAX_SWEEPS):
        sides = np.abs(values - levels[:, None]).argmin(axis=0)
        if not np.ptp(sides):
            return None
        levels = np.array([np.median(values[sides == each]) for each in (0, 1)])
    is_near = context.distances(fit.rows)[:, 1] < tuning.LAYER_BRACKETS * context.bracket
    is_between = (values > levels.min()) & (values < levels.max())
    start = fit.restarted(runs, fit.seeds[:2])
    labels = start.labels.copy()
    labels[fit.rows] = np.where(is_near & is_between, UNLABELLED, sides)
    return start.with_labels(labels)


def aligned_across_choices(
    fit: PiecewiseFit, runs: Observations, breaks: Sequence[Probe]
) -> PiecewiseFit | None:
    """With the regimes under one choice matched to those under the others, in the order of their values.

    A choice may shift the output by a jump's size, and then a regime passes for another or for a new one.
    """
    if fit.n_regimes < 3 or not runs.domain.is_choice.any():
        return None
    choices = np.unique(runs.points[:, runs.domain.is_choice] > 0, axis=0, return_inverse=True)[1].ravel()
    labelled = (np.flatnonzero((choices == each) & (fit.labels >= 0)) for each in range(choices.max() + 1))
    by_choice = [_ascending_regimes(rows, fit.labels, runs.values) for rows in labelled]
    count = max(map(len, by_choice))
    if not 1 < count < fit.n_regimes:
        return None
    # A choice that has not shown them all is left for the regression to label.
    matched = np.where(fit.labels >= 0, UNLABELLED, fit.labels)
    for regimes in by_choice:
        for rank, rows in enumerate(regimes if len(regimes) == count else ()):
            matched[rows] = rank
    sides = _possible_seeds(fit, breaks)
    seeds = tuple(next((s for s in sides if (matched[list(s)] == rank).all()), ()) for rank in range(count))
    return fit.restarted(runs, seeds).with_labels(matched) if all(seeds) else None


def _ascending_regimes(rows: Ints, labels: Ints, values: Floats) -> list[Ints]:
    members = (rows[labels[rows] == each] for each in np.unique(labels[rows]))
    return sorted(members, key=lambda each: float(np.median(values[each])))


def _possible_seeds(fit: PiecewiseFit, breaks: Sequence[Probe]) -> list[tuple[int, ...]]:
    """The present ones come first, so that regimes keep their order."""
    return [*fit.seeds, *(side for probe in breaks for side in probe.sides)]
