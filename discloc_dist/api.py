"""The Python entry points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from discloc_dist.locator import Locator
from discloc_dist.options import DEFAULT_METHOD
from discloc_dist.result import Result
from discloc_dist.space import Bounds, Space


def locate(
    model: Callable[..., Any],
    bounds: Bounds,
    *,
    max_evals: int = 200,
    method: str = DEFAULT_METHOD,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    target_error: float | None = None,
    initial_points: ArrayLike | None = None,
    kinks: bool = False,
) -> Result:
    """Find where `model` jumps within `bounds`."""
    space = Space.from_bounds(bounds)
    locator = Locator(
        space,
        seed=seed,
        method=method,
        settings=settings,
        initial_points=initial_points,
        target_error=target_error,
        kinks=kinks,
    )
    for _ in range(max_evals):
        points = locator.ask(1)
        if not len(points):
            return locator.result()
        try:
            value = model(**space.arguments(points[0])) if space.by_name else model(points[0].copy())
        except Exception:
            value = None
        locator.tell(points, [value])
    return replace(locator.result(), stop_reason=f"the budget of {max_evals} runs is spent; raise max_evals")
