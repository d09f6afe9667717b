"""Values that fall into two groups, from which the boundary is mapped before any probe has ended.

Runs along that boundary are also the best test of it. If the model is smooth they soon fill the gap, and the
groups are gone. So the first few runs follow even a doubtful split, which no result reports.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from discloc_dist.core.labels import UNLABELLED
from discloc_dist.search.gp.split_odds import log_odds_of_splits
from discloc_dist.search.labelling import tuning
from discloc_dist.search.labelling.probing.probe import Probe, Verdict
from discloc_dist.search.observations import Observations
from discloc_dist.utils.arrays import Floats, Ints
from discloc_dist.utils.neighbours import spread_subset


@dataclass(frozen=True)
class Groups:
    """They part between the values `low` and `high`. A run in that range may be of either."""

    low: float
    high: float
    log_odds: float  # of two regimes against one

    @property
    def is_doubtful(self) -> bool:
        return self.log_odds < tuning.REPORTED_GROUP_ODDS

    def labels(self, values: Floats) -> Ints:
        return np.select([values < self.low, values > self.high], [0, 1], UNLABELLED)

    def stand(self, values: Floats, n_judged: int) -> bool:
        """Whether they are well founded, and no value after the first `n_judged` has narrowed their gap."""
        judged, new = np.split(values, [n_judged])
        below = judged[judged < self.low].max(initial=-np.inf)
        above = judged[judged > self.high].min(initial=np.inf)
        is_founded = n_judged >= tuning.RUNS_TO_FOUND_GROUPS and not self.is_doubtful
        return is_founded and not ((new > below) & (new < above)).any()


def runs_before_proof(dimension: int) -> int:
    """For how many runs groups stand in for a probe."""
    return min(
        tuning.RUNS_BEFORE_PROOF + tuning.RUNS_BEFORE_PROOF_PER_INPUT * dimension,
        tuning.MOST_RUNS_BEFORE_PROOF,
    )


def find_groups(runs: Observations, probes: Sequence[Probe]) -> Groups | None:
    """The likeliest, if they are worth following and the probes have not had their say."""
    ended = [each for each in probes if not each.is_open]
    is_settled = any(
        each.verdict is not Verdict.SMOOTH or each.opened_at >= runs_before_proof(runs.dimension)
        for each in ended
    )
    # Integers and choices make groups without any jump.
    if is_settled or not runs.is_continuous.all() or len(runs.succeeded) < tuning.RUNS_FOR_GROUPS:
        return None
    rows = _judged_rows(runs)
    points, values = runs.points[rows], runs.values[rows]
    log_odds = _log_odds_by_parting(points, values, [runs.values[[each.start, each.end]] for each in ended])
    if not log_odds:
        return None
    partings, of_each = np.transpose(sorted(log_odds.items()))
    low, high = partings[np.searchsorted(np.cumsum(softmax(of_each)), tuning.PARTING_QUANTILES)].tolist()
    groups = Groups(low, high, float(logsumexp(of_each)))
    least = tuning.GROUP_ODDS_GROWTH * (len(rows) ** 2 - tuning.RUNS_AT_EVEN_ODDS**2)
    return groups if groups.log_odds > least else None


def _judged_rows(runs: Observations) -> Ints:
    """Spread runs show the trend, and the latest ones lie closest across the boundary."""
    earlier, latest = np.split(runs.succeeded, [-tuning.RUNS_JUDGING_GROUPS // 2])
    return np.append(earlier[spread_subset(runs.points[earlier], tuning.RUNS_JUDGING_GROUPS // 2)], latest)


def _log_odds_by_parting(points: Floats, values: Floats, smooth_lines: list[Floats]) -> dict[float, float]:
    """Of the widest gaps, and of those beside the best: where a jump fades, its own gap is narrow.

    None may part the values at the two ends of one of the `smooth_lines`.
    """
    ordered = np.sort(values)
    gaps = np.diff(ordered)
    is_real = gaps > tuning.ROUND_OFF * np.abs(values).max()
    middles, gaps = (ordered[:-1] + gaps / 2)[is_real], gaps[is_real]
    distances = cdist(points, points)

    def weighed(candidates: Floats) -> dict[float, float]:
        partings = [
            parting
            for parting in candidates.tolist()
            if _is_a_step(distances, values, parting)
            and not any(ends.min() <= parting < ends.max() for ends in smooth_lines)
        ]
        if not partings:
            return {}
        log_odds = log_odds_of_splits(points, values, values > np.c_[partings])
        return dict(zip(partings, log_odds, strict=True))

    found = weighed(middles[np.argsort(-gaps, kind="stable")[: tuning.GAPS_TRIED]])
    if not found:
        return found
    best = np.searchsorted(middles, max(found, key=found.__getitem__))
    beside = middles[np.abs(np.arange(len(middles)) - best) <= tuning.GAPS_BESIDE]
    return found | weighed(np.setdiff1d(beside, list(found)))


def _is_a_step(distances: Floats, values: Floats, parting: float) -> bool:
    """Whether the groups differ by much where they come nearest. Two functions also fit a kink better."""
    low, high = np.flatnonzero(values <= parting), np.flatnonzero(values > parting)
    nearest = np.argsort(distances[np.ix_(low, high)], axis=None)[: tuning.CONTACT_LINES]
    steps = values[high[nearest % len(high)]] - values[low[nearest // len(high)]]
    return bool(np.sort(steps)[1] > tuning.LEAST_GAP * np.ptp(values))
