"""The options that choose and steer a search, alike for `Locator`, `locate` and study files."""

from __future__ import annotations

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from discloc_dist.schema import Table, parse_table
from discloc_dist.search.protocol import Brief, Search

DEFAULT_METHOD: Literal["auto", "paper"] = "auto"


class SearchOptions(Table):
    method: Literal["auto", "paper"] = DEFAULT_METHOD
    settings: dict[str, Any] = Field(default_factory=dict)
    seed: int = Field(0, ge=0)
    target_error: float | None = Field(None, gt=0, lt=1)
    kinks: bool = False

    @field_validator("settings")
    @classmethod
    def _make_plain(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """The store keeps them as JSON, which has no NumPy scalars."""
        return {key: each.item() if isinstance(each, np.generic) else each for key, each in settings.items()}

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.kinks and self.method == "paper":
            raise ValueError('kinks are found only by method = "auto"; use that, or remove kinks')
        other = "paper" if self.method == "auto" else "auto"
        for key in self.settings.keys() - _parts_of(self.method)[1].model_fields.keys():
            if key in _parts_of(other)[1].model_fields:
                raise ValueError(f'settings.{key} belongs to method = "{other}"; use that, or remove {key}')
        parse_table(_parts_of(self.method)[1], self.settings, "settings")
        return self

    def build_search(self, brief: Brief) -> Search:
        search_type, settings_type = _parts_of(self.method)
        search: Search = search_type(brief, parse_table(settings_type, self.settings, "settings"))
        return search


def _parts_of(method: str) -> tuple[type[Any], type[Table]]:
    """A method's search and its settings. Each is imported when needed, as only one needs scikit-learn."""
    if method == "paper":
        from discloc_dist.search.paper import PaperSearch, PaperSettings

        return PaperSearch, PaperSettings
    from discloc_dist.search.auto import AutoSearch, AutoSettings

    return AutoSearch, AutoSettings
