"""Fresh starts with all runs sorted into regimes anew, for a review to tune and set against its fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.parallel_branches import parallel_branches
from discloc_dist.search.labelling.piecewise import PiecewiseFit
from discloc_dist.search.labelling.probing.probe import Probe
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Mask


def by_branches(fit: PiecewiseFit, runs: Observations, breaks: Sequence[Probe]) -> Iterator[PiecewiseFit]:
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
            yield start.with_labels(labels)


def aligned_across_choices(
    fit: PiecewiseFit, runs: Observations, breaks: Sequence[Probe]
) -> Iterator[PiecewiseFit]:
    """With the regimes under one choice matched to those under the others, in the order of their values.

    A choice may shift the output by a jump's size, and then a regime passes for another or for a new one.
    """
    labels, sides = fit.labels, _possible_seeds(fit, breaks)

    def ascending(among: Mask) -> list[int]:
        present = np.unique(labels[among & (labels >= 0)]).tolist()
        return sorted(present, key=lambda each: np.median(runs.values[among & (labels == each)]))

    for axis in np.flatnonzero(runs.domain.is_choice) if fit.n_regimes > 2 else ():
        is_chosen = runs.points[:, axis] > 0
        own, others = ascending(is_chosen), ascending(~is_chosen)
        if not 1 < len(own) == len(others) < fit.n_regimes:
            continue
        matched = labels.copy()
        for among, regimes in ((is_chosen, own), (~is_chosen, others)):
            for rank, regime in enumerate(regimes):
                matched[among & (labels == regime)] = rank
        seeds = tuple(
            next((side for side in sides if (matched[list(side)] == rank).all()), ())
            for rank in range(len(own))
        )
        if all(seeds):
            yield fit.restarted(runs, seeds).with_labels(matched)


def _possible_seeds(fit: PiecewiseFit, breaks: Sequence[Probe]) -> list[tuple[int, ...]]:
    """The present ones come first, so that regimes keep their order."""
    return [*fit.seeds, *(side for probe in breaks for side in probe.sides)]
