"""What the driver needs of a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from discloc_dist.core.runs import Outcome
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import StudyError
from discloc_dist.utils.limits import MAX_ARRAY_VALUES
from discloc_dist.utils.process_tree import environment_with_threads


class DoubtfulRunError(Exception):
    """A run failed in a way that may well be the machine's doing, so it is to be made again."""


class FutileRunError(StudyError):
    """No further try on any worker can help, so the study stops at once."""


class ChangedInputError(FutileRunError):
    """A file that all runs share has changed."""


class OversizedArrayError(FutileRunError):
    """An array is beyond the limit, as it will be in every run."""

    @classmethod
    def of(cls, subject: str, size: int) -> OversizedArrayError:
        return cls(
            f"{subject} has at least {size:,} values, and the limit for an array is {MAX_ARRAY_VALUES:,}; "
            "give a slice of it, every n-th value, or its values on a coarser grid"
        )


@dataclass(frozen=True)
class Attempt:
    """The circumstances of one try at one point."""

    name: str  # unique in the study, and safe as a folder's name
    folder: Path | None = None  # where runs that need a folder make theirs; None for a temporary place
    cores: int = 1
    on_worker: bool = False  # on a worker, a Python model is kept apart in a child process
    variables: Mapping[str, str | None] = field(default_factory=dict)  # of the environment; None removes one
    may_be_repeated: bool = False  # True until one try at this point has been doubted

    def environment(self, threads: int) -> Mapping[str, str]:
        """For the solver's process, each of whose ranks may use `threads`."""
        changed = {**environment_with_threads(threads), **self.variables}
        return {name: value for name, value in changed.items() if value is not None}

    def doubt(self, cause: str) -> None:
        """Have the run made again. If it has been already, this returns, and the failure stands."""
        if self.may_be_repeated:
            raise DoubtfulRunError(cause)


class Model(Protocol):
    """A model bound to its `Space`. It is pickled to workers, and is safe to run from several threads."""

    @property
    def timeout(self) -> float | None:
        """Seconds after which a run is ended."""

    def run(self, point: Floats, attempt: Attempt) -> Outcome:
        """Run one point, given in the user's units. Whatever the model does becomes an outcome."""

    def check(self) -> None:
        """Raise `InputError` if the model cannot be loaded or does not take the parameters. Runs nothing."""

    def describe(self) -> dict[str, Any]:
        """JSON for the store: a `name` for people, and a `fingerprint` that changes with the model."""
