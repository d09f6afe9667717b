"""How many regimes there are: a confirmed break may found one, and two with no break between them merge."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from discloc_dist.arrays import Floats, Ints
from discloc_dist.search.auto.labelling import Labelling
from discloc_dist.search.auto.probe import Probe
from discloc_dist.search.auto.runs import Runs
from discloc_dist.search.gp.regression import UNKNOWN

MAX_REGIMES = 12
_STEPS = 25
_REGIME_COST = 4.0  # log evidence that a further regime has to earn


def review(
    labelling: Labelling,
    runs: Runs,
    probes: Sequence[Probe],
    leaning: Floats | None,
    rng: np.random.Generator,
) -> Labelling:
    """Retune the regression, and try the large changes that judging runs one by one cannot make."""
    breaks = [probe for probe in probes if probe.sides]
    if not labelling.seeds:
        return _found_first(labelling, runs, breaks[-1], rng) if breaks else labelling.tuned(_STEPS, rng)
    labelling = labelling.tuned(_STEPS, rng).settled(runs, leaning)
    regrown = labelling.regrown(runs)
    if (
        (regrown.labels != labelling.labels) & (regrown.labels >= 0)
    ).any() or regrown.score > labelling.score:
        labelling = _best(labelling, regrown.tuned(_STEPS, rng).settled(runs))
    unexplained = [probe for probe in breaks if not is_explained(labelling, probe)]
    if unexplained:
        # One at a time bounds the cost, and a random one keeps a hopeless case from blocking the rest.
        newest_first = unexplained[-1] if rng.random() < 0.7 else unexplained[rng.integers(len(unexplained))]
        labelling = _explain(labelling, runs, newest_first, rng)
    return _merge(labelling, runs, breaks)


def is_explained(labelling: Labelling, probe: Probe) -> bool:
    """Whether the two sides of a confirmed break have different labels."""
    first, second = (_label_of(labelling, side) for side in probe.sides)
    return first != second and min(first, second) >= 0


def typical_jump(labelling: Labelling, runs: Runs, probes: Sequence[Probe]) -> float:
    """The median size of the confirmed breaks on the warped scale. A kink counts as the output's range."""
    warped = labelling.regression.warp.forward
    sizes = [
        np.ptp(
            warped(runs.values[[side[0] for side in probe.sides] if probe.verdict == "jump" else runs.sound])
        )
        for probe in probes
        if probe.sides
    ]
    return float(np.median(sizes))


def _label_of(labelling: Labelling, side: tuple[int, ...]) -> int:
    known = [label for label in labelling.labels[list(side)] if label >= 0]
    return int(known[0]) if known else UNKNOWN


def _best(*labellings: Labelling) -> Labelling:
    return max(labellings, key=lambda each: each.score - _REGIME_COST * each.n_regimes)


def _found_first(single: Labelling, runs: Runs, probe: Probe, rng: np.random.Generator) -> Labelling:
    seeds = tuple(sorted(probe.sides, key=lambda side: runs.values[side[-1]]))
    return Labelling.start(runs, seeds).tuned(_STEPS, rng).settled(runs).tuned(_STEPS, rng).regrown(runs)


def _explain(labelling: Labelling, runs: Runs, probe: Probe, rng: np.random.Generator) -> Labelling:
    """Give the sides of a break two labels: known regimes, or a new one if the values ask for it."""

    def assigned(first: int, second: int) -> Ints:
        labels = labelling.labels.copy()
        labels[list(probe.sides[0])], labels[list(probe.sides[1])] = first, second
        return labels

    known = range(labelling.n_regimes)
    reassigned = _best(*(labelling.with_labels(assigned(*pair)) for pair in permutations(known, 2)))
    options = [labelling, reassigned.tuned(_STEPS, rng).settled(runs)]
    seeded = {row for seed in labelling.seeds for row in seed}
    for side in probe.sides if labelling.n_regimes < MAX_REGIMES else ():
        if seeded.isdisjoint(side):
            founded = labelling.with_seeds(runs, (*labelling.seeds, side), labelling.labels).regrown(runs)
            founded = founded.tuned(_STEPS, rng).regrown(runs).tuned(_STEPS, rng).settled(runs)
            if is_explained(founded, probe):
                options.append(founded)
    return _best(*options)


def _merge(labelling: Labelling, runs: Runs, breaks: Sequence[Probe]) -> Labelling:
    apart = {frozenset(_label_of(labelling, side) for side in probe.sides) for probe in breaks}
    options = []
    for kept, dropped in combinations(range(labelling.n_regimes), 2):
        if frozenset((kept, dropped)) not in apart:
            labels = np.where(labelling.labels == dropped, kept, labelling.labels)
            seeds = labelling.seeds[:dropped] + labelling.seeds[dropped + 1 :]
            options.append(labelling.with_seeds(runs, seeds, labels - (labels > dropped)))
    return _best(labelling, _best(*options).settled(runs)) if options else labelling
