"""The regime of each run, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from discloc_dist.core.labels import FAILED, UNLABELLED
from discloc_dist.search.labelling import tuning
from discloc_dist.utils.arrays import Floats, Ints, Mask

_STORED_NAMES = {"labels": "labels", "log_odds": "odds", "outlier": "foreign", "in_layer": "in_layer"}


@dataclass(frozen=True)
class Assignments:
    """One entry for each run."""

    labels: Ints  # 0, 1, ..., FAILED or UNLABELLED
    log_odds: Floats  # of the label, by the run's value alone
    outlier: Mask  # its value fits no regime
    in_layer: Mask  # it lies inside a jump that the solver smears

    @classmethod
    def given(cls, labels: Ints) -> Assignments:
        log_odds = np.where(labels >= 0, tuning.CERTAIN_ODDS, 0.0)
        return cls(labels, log_odds, *np.zeros((2, len(labels)), dtype=bool))

    @classmethod
    def from_json(cls, stored: dict[str, list[float]]) -> Assignments:
        found = cls.given(np.array(stored["labels"], dtype=int))
        found.update(
            np.arange(len(found.labels)),
            cls(**{name: np.array(stored[key]) for name, key in _STORED_NAMES.items()}),
        )
        return found

    def to_json(self) -> dict[str, list[float]]:
        return {key: getattr(self, name).tolist() for name, key in _STORED_NAMES.items()}

    @property
    def n_regimes(self) -> int:
        return int(self.labels.max(initial=0)) + 1

    @property
    def is_stalled(self) -> bool:
        """Whether the labels have stopped spreading: many runs, and most recent ones, have none."""
        unlabelled = ((self.labels == UNLABELLED) & ~self.outlier)[self.labels != FAILED]
        return bool(
            unlabelled.any()
            and unlabelled.mean() > tuning.STALLED_SHARE
            and unlabelled[-tuning.RECENT_RUNS :].mean() >= tuning.STALLED_RECENT_SHARE
        )

    @property
    def firm_labels(self) -> Ints:
        return np.where((self.labels >= 0) & (self.log_odds < tuning.FIRM_ODDS), UNLABELLED, self.labels)

    @property
    def labels_outside_layers(self) -> Ints:
        """Those from which a regression of a regime's values may learn."""
        return np.where(self.in_layer, UNLABELLED, self.labels)

    @property
    def is_undecided(self) -> Mask:
        """The successes from which no boundary model may learn."""
        return np.asarray((self.labels != FAILED) & (self.log_odds <= tuning.DECISIVE_ODDS))

    def at(self, rows: Ints) -> Assignments:
        return Assignments(**{name: column[rows] for name, column in vars(self).items()})

    def update(self, rows: Ints, others: Assignments) -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(others, name)


def log_odds_of(scores: Floats) -> Floats:
    """That a normal variable has the sign of its mean, which lies `scores` deviations from 0."""
    return np.asarray(np.minimum(np.round(log_ndtr(scores) - log_ndtr(-scores), 2), tuning.CERTAIN_ODDS))
