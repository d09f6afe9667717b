"""The search as a gest-api generator, for libEnsemble and other drivers of that standard."""

from __future__ import annotations

from typing import Any

import numpy as np

from discloc_dist.core.parameters import Parameter
from discloc_dist.core.space import Space
from discloc_dist.locator import Locator
from discloc_dist.result import Result
from discloc_dist.utils.errors import InputError, suggest

try:
    from gest_api.generator import Generator
    from gest_api.vocs import VOCS, ContinuousVariable, DiscreteVariable
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f'{error}; install it with: pip install "discloc-dist[gest]"') from None

__all__ = ["LocatorGenerator"]


class LocatorGenerator(Generator):  # type: ignore[misc]
    """Suggests points at which to run a model, in order to find where one of its outputs jumps.

    Args:
        vocs: Continuous and discrete variables, any constants, and no constraints on outputs.
        follow: The objective or observable whose jumps are sought. Default: the first.
        **options: `seed`, `constraints` on the variables, and the other keywords of `Locator`.
    """

    def __init__(self, vocs: VOCS, follow: str | None = None, **options: Any) -> None:
        super().__init__(vocs)
        self._follow = follow or vocs.output_names[0]
        if self._follow not in vocs.output_names:
            raise InputError(
                f'follow: vocs has no output "{follow}"; {suggest(self._follow, vocs.output_names)}'
            )
        self._constants = {name: constant.value for name, constant in vocs.constants.items()}
        bounds = {name: _as_bounds(variable) for name, variable in vocs.variables.items()}
        self._space = Space.from_bounds(bounds, "vocs.variables").constrained(
            options.pop("constraints", None)
        )
        self._locator = Locator(self._space, **options)
        self._seed = options.get("seed") or 0
        self._points_seen = 0

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, as the standard demands; without it, one point or none.

        If the search has to wait or has stopped, random points make up the number. It learns from those too.
        """
        points = self._locator.ask(1 if num_points is None else num_points)
        # Counting ingested points too keeps a restarted generator from drawing the same ones again.
        rng = np.random.default_rng([self._seed, self._points_seen])
        spare = self._space.domain.sample(max((num_points or 0) - len(points), 0), rng)
        rows = np.vstack([points, self._space.from_unit(spare)])
        self._points_seen += len(rows)
        return [self._space.arguments(row) | self._constants for row in rows]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Record runs in any order, suggested or not. NaN or None marks a failed run."""
        for index, result in enumerate(results):
            for name in (*self._space.names, self._follow):
                if name not in result:
                    raise InputError(
                        f'ingest: result {index} has no "{name}"; give every variable and the output'
                    )
        points = [[_entry(each, result[each.name]) for each in self._space.parameters] for result in results]
        self._locator.tell(points, [result[self._follow] for result in results])
        self._points_seen += len(results)

    def result(self) -> Result:
        """The answer from the runs ingested so far."""
        return self._locator.result()

    def _validate_vocs(self, vocs: VOCS) -> None:
        for name, variable in vocs.variables.items():
            is_range = type(variable) is ContinuousVariable and np.dtype(variable.dtype).kind in "fiu"
            if not (is_range or type(variable) is DiscreteVariable):
                raise InputError(
                    f"vocs.variables.{name}: should be one value; give it as [low, high], or a set"
                )
        if vocs.constraints:
            raise InputError(
                "vocs.constraints: are on outputs, which the search cannot keep to; make them observables. "
                "For constraints on the variables, give constraints=[...] to the generator"
            )
        if not vocs.output_names:
            raise InputError('vocs: has no output to follow; add one, such as objectives={"f": "EXPLORE"}')


def _as_bounds(variable: Any) -> dict[str, Any]:
    """A set of whole numbers without a gap is an integer, and any other set a choice."""
    if isinstance(variable, ContinuousVariable):
        low, high = variable.domain
        return {"low": low, "high": high, "integer": np.dtype(variable.dtype).kind != "f"}
    values = sorted(variable.values, key=lambda each: (isinstance(each, str), each))
    if all(type(each) is int for each in values) and values[-1] - values[0] == len(values) - 1:
        return {"low": values[0], "high": values[-1], "integer": True}
    return {"choices": values}


def _entry(parameter: Parameter, value: Any) -> Any:
    if parameter.choices and value not in parameter.choices:
        raise InputError(f"ingest: {parameter.name} = {value!r} is not one of its values; fix or remove it")
    return parameter.choices.index(value) if parameter.choices else value
