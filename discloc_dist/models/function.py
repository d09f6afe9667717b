"""A Python callable as the model."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from discloc_dist.core.following import ANY_OUTPUT, as_follow
from discloc_dist.core.runs import Outcome
from discloc_dist.core.space import Space
from discloc_dist.models.calling import call, signature_mismatch
from discloc_dist.models.captured import survey_captured
from discloc_dist.models.child import Recipe
from discloc_dist.models.function_fingerprint import function_fingerprint
from discloc_dist.models.isolation import IsolatedFunction
from discloc_dist.models.outcomes import outcome_of_reply, timed
from discloc_dist.models.protocol import Attempt
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError


class FunctionModel:
    """Calls `function` directly in the calling process, and in a child process on workers.

    If it returns a dict, the search follows the entries named in `follow`, or else the first.
    """

    timeout: float | None = None

    def __init__(
        self, function: Callable[..., Any], space: Space, follow: str | Sequence[str] | None = None
    ) -> None:
        if not callable(function):
            raise InputError(f"model: should be a function, but is {function!r}")
        follow = as_follow(follow)
        name = getattr(function, "__name__", type(function).__name__)
        # Taken now, because running the function may change the state that it carries.
        self._description = {
            "name": name,
            "fingerprint": function_fingerprint(function, follow),
            "follow": follow,
            "outputs": {ANY_OUTPUT: function_fingerprint(function, None)},
            **survey_captured(function)._asdict(),
        }
        self._function: Callable[..., Any] | None = function
        self._space = space
        self._follow = follow

    def __getstate__(self) -> dict[str, Any]:
        # The function travels as bytes that only the child unpickles: a failed import cannot end a worker.
        return {**vars(self), "_isolated": self._isolated, "_function": None}

    def run(self, point: Floats, attempt: Attempt) -> Outcome:
        space = self._space
        arguments: Any = space.arguments(point) if space.by_name else point.copy()
        if not space.by_name and space.domain.levels.any():
            arguments = np.array(space.entries(point), dtype=object)
        if attempt.on_worker or self._function is None:
            return self._isolated.run(arguments, attempt)
        start = time.time()
        return timed(outcome_of_reply(call(self._function, arguments), self._follow), start)

    def check(self) -> None:
        if self._function is None:
            self._isolated.check()
        elif mismatch := signature_mismatch(self._function, self._names):
            raise InputError(f"model: {mismatch}")

    def describe(self) -> dict[str, Any]:
        return dict(self._description)

    @property
    def _names(self) -> tuple[str, ...] | None:
        return tuple(each.name for each in self._space.parameters) if self._space.by_name else None

    @cached_property
    def _isolated(self) -> IsolatedFunction:
        folders = (Path(entry).absolute() for entry in sys.path)
        own = tuple(
            str(folder)
            for folder in folders
            if not folder.is_relative_to(Path(sys.base_prefix, "lib")) and folder.name != "site-packages"
        )
        recipe = Recipe(_pickled(self._function), self._names, str(Path.cwd()), own)
        return IsolatedFunction(recipe, "model", self._follow)


def _pickled(function: object) -> bytes:
    """`function` by name if its module can be imported again, and otherwise with its code."""
    module = sys.modules.get(getattr(function, "__module__", None) or "__main__")
    package = getattr(module, "__name__", "__main__").partition(".")[0]
    by_value = package != "__main__" and not any(finder.find_spec(package, None) for finder in sys.meta_path)
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise InputError(
            f"model: cannot be sent to workers ({error}); create that object inside the function, "
            "or define the function in a module that they can import"
        ) from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
