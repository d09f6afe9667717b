"""What every search method provides, and what it is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from discloc_dist.core.domain import Domain
from discloc_dist.core.fields import Solution
from discloc_dist.core.labels import FAILED
from discloc_dist.utils.arrays import Floats, Ints, Mask

# Points nearer than this on every axis are the same point: a trip through users' units may round them.
SAME_POINT = 1e-6
NO_TRANSITION = "none"

ChunkT = TypeVar("ChunkT")
ResultT = TypeVar("ResultT")


class TaskPool(Protocol):
    """Workers to which a search may hand short computations of its own."""

    def idle_slots(self) -> int:
        """How many tasks could start now without waiting behind a model run."""

    def map(self, function: Callable[[ChunkT], ResultT], chunks: Sequence[ChunkT]) -> list[ResultT]:
        """`function` of each chunk, in order. What no idle worker takes is computed by the caller."""


@dataclass
class Problem:
    """The problem that a search is set. The `Engine` fills in the last three fields when it learns them."""

    domain: Domain
    seed: int
    initial_points: Floats  # (n, d); the Engine has them run before it asks the search
    kinks: bool = False
    any_transition: bool = False  # kinks, onsets and steep layers too
    target_error: float | None = None
    target_relative_error: float | None = None
    threshold: float | None = None
    categorical: bool = False  # values are the codes 0, 1, ... of categories
    # Of each run before it is told: what is followed, if that is an array or several outputs.
    solutions: list[Solution | None] = field(default_factory=list)
    task_pool: TaskPool | None = None


@dataclass(frozen=True)
class Proposal:
    """A point to run, and the phase that wants it: a word of at most 16 letters."""

    point: Floats
    phase: str


class Classifier(Protocol):
    """A map of the regimes. Callers pass at most a few thousand points at a time."""

    @property
    def regimes(self) -> Ints:
        """The labels it can give: 0, 1, ..., then `FAILED` if the model fails in a region."""

    def predict(self, points: Floats) -> Ints:
        """The regime of each point, shape (n,)."""

    def probabilities(self, points: Floats) -> Floats:
        """Shape (n, len(regimes)); each row sums to 1."""


class OneRegime:
    """The map of a model in which no jump was found."""

    @property
    def regimes(self) -> Ints:
        return np.zeros(1, dtype=int)

    def predict(self, points: Floats) -> Ints:
        return np.zeros(len(points), dtype=int)

    def probabilities(self, points: Floats) -> Floats:
        return np.ones((len(points), 1))


@dataclass(frozen=True)
class ThresholdFindings:
    """A threshold's regimes cut across the branches, which jumps part and on which the output is smooth."""

    value: float
    branches: Classifier
    labels: Ints  # the branch of each run
    branch_at: Callable[[Floats, Ints], Ints]  # the likeliest at each point, given the regime there


@dataclass(frozen=True)
class Findings:
    """What a search makes of the runs so far."""

    classifier: Classifier
    labels: Ints  # of each run, in the order told
    error_estimate: float
    warnings: tuple[str, ...] = ()
    # Plausible errors in each regime's share, shape (draws, len(regimes)), if the method has a posterior.
    draw_share_errors: Callable[[], Floats] | None = field(default=None, repr=False)
    # Runs that say little of their regime's values, as their label is a guess or they lie in the jump.
    atypical: Mask | None = None
    set_aside: tuple[int, ...] = ()  # the rows of runs whose value is taken for a glitch
    remarks: tuple[str, ...] = ()  # facts for the summary, which are no reason for doubt
    kinds: Mapping[tuple[int, int], str] = field(default_factory=dict)  # of transition, by ascending pair
    # For each of those that ends inside the domain: at which points of the map's boundary it exists.
    extents: Mapping[tuple[int, int], Callable[[Floats], Mask]] = field(default_factory=dict, repr=False)
    # If outcomes are random: at each point, the chance that a run is not in the likeliest regime.
    chance_of_other: Callable[[Floats], Floats] | None = field(default=None, repr=False)
    # If whole solutions are followed: the one number by which each is labelled.
    contrast: Callable[[Solution], float] | None = field(default=None, repr=False)
    unseen_share: float = 0.0  # that a regime beyond every run is unlikely to exceed
    threshold: ThresholdFindings | None = field(default=None, repr=False)

    def kinds_at(self, points: Floats, regimes: Ints) -> NDArray[np.str_]:
        """Of transition, at points of the map's boundary between these (n, 2) regimes."""
        kinds, pairs = np.full(len(points), NO_TRANSITION, dtype="<U9"), np.sort(regimes, axis=1)
        for first, second in np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).tolist():
            rows = np.flatnonzero((pairs == (first, second)).all(axis=1))
            if exists := self.extents.get((first, second)):
                rows = rows[exists(points[rows])]
            kinds[rows] = "failure" if first == FAILED else self.kinds.get((first, second), "jump")
        if self.threshold and len(points):
            before, after = (self.threshold.branch_at(points, each) for each in regimes.T)
            kinds[(before == after) & (kinds == "jump")] = "threshold"
        return kinds


@dataclass(frozen=True)
class Progress:
    """The state of a search as of its last `ask`, at no cost."""

    n_regimes: int = 1
    error_estimate: float = float("nan")
    trusted: bool = False  # the estimate is sound enough to stop on
    finished: str | None = None  # why nothing is left to ask, and what to change to go further
    advice: tuple[str, ...] = ()  # that the user should hear while the study runs
    relative_error: float = float("nan")  # with what may be unseen, over the smallest regime's share


class Search(Protocol):
    """An ask/tell search, built as `Method(problem, settings)`. Not thread-safe."""

    @property
    def progress(self) -> Progress: ...

    def ask(self, count: int, pending: Floats) -> list[Proposal]:
        """Up to `count` new points, given the (m, d) points still running.

        None come back only if the search has finished or has to wait for a pending point. A point that
        leaves `pending` without being told was given up, and may be proposed again.
        """

    def tell(self, points: Floats, values: Floats) -> None:
        """Add runs, asked for or not, with NaN where they failed. Cheap: fitting waits for `ask`."""

    def findings(self) -> Findings:
        """The answer from every run told. Calling it does not change what is asked next."""

    def checkpoint(self) -> dict[str, Any]:
        """Strict JSON that, with the runs, restores the search quickly and with the same findings."""

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Take up `checkpoint`, after being told exactly the runs that had been told when it was made."""
