"""The options that choose and steer a search, alike for `Locator`, `locate` and study files."""

from __future__ import annotations

import secrets
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from discloc_dist.core.space import Space
from discloc_dist.search.methods import METHODS
from discloc_dist.search.protocol import Problem, Search
from discloc_dist.utils.errors import InputError
from discloc_dist.utils.schema import Table, parse_table

DEFAULT_METHOD = "auto"


class SearchOptions(Table):
    method: str = DEFAULT_METHOD
    settings: dict[str, Any] = Field(default_factory=dict)
    seed: int = Field(0, ge=0)
    target_error: float | None = Field(None, gt=0, lt=1)
    target_relative_error: float | None = Field(None, gt=0, lt=1)
    threshold: float | None = None
    kinks: bool = False
    transitions: Literal["jumps", "any"] = "jumps"

    @field_validator("method")
    @classmethod
    def _is_registered(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"should be {' or '.join(map(repr, METHODS))}, but is {method!r}")
        return method

    @field_validator("seed", mode="before")
    @classmethod
    def _draw_if_none(cls, seed: Any) -> Any:
        return secrets.randbits(31) if seed is None else seed

    @field_validator("settings")
    @classmethod
    def _make_plain(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The store keeps them as JSON, which has no NumPy scalars."""
        return {key: each.item() if isinstance(each, np.generic) else each for key, each in settings.items()}

    @model_validator(mode="after")
    def _suit_the_method(self) -> Self:
        method = METHODS[self.method]
        for owner, other in METHODS.items():
            for option in other.options - method.options:
                if getattr(self, option) != SearchOptions.model_fields[option].default:
                    raise ValueError(f'{option} needs method = "{owner}"; use that, or remove {option}')
        for key in self.settings.keys() - method.settings_type.model_fields.keys():
            for owner, other in METHODS.items():
                if key in other.settings_type.model_fields:
                    raise ValueError(f'settings.{key} belongs to method = "{owner}"; use that, or remove it')
        parse_table(method.settings_type, self.settings, "settings")
        return self

    def check_inputs(self, space: Space) -> None:
        if not (space.is_box or METHODS[self.method].takes_any_inputs):
            raise InputError(
                f'method = "{self.method}" takes no integers, choices or constraints; use method = "auto"'
            )

    def to_json(self) -> dict[str, Any]:
        """Without the fields that a subclass adds."""
        return self.model_dump(mode="json", include=set(SearchOptions.model_fields))

    def build_search(self, problem: Problem) -> Search:
        method = METHODS[self.method]
        return method.search_type(problem, parse_table(method.settings_type, self.settings, "settings"))
