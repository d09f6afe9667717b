"""Checks tables of options with pydantic, and words its complaints as place, cause and fix."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from discloc_dist.utils.errors import InputError, suggest


class Table(BaseModel):
    """A table of options that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f'unknown key "{key}"; {suggest(str(key), cls.model_fields)}')
        return given


TableT = TypeVar("TableT", bound=Table)


def parse_table(schema: type[TableT], given: object, place: str) -> TableT:
    """Validate `given`. `place` is the table's dotted key, which starts each line of the error."""
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_complaint(detail, place) for detail in error.errors())) from None


def _complaint(detail: Mapping[str, Any], place: str) -> str:
    key = ".".join(str(part) for part in (place, *detail["loc"]) if part != "")
    if detail["type"] == "missing":
        cause = "is missing; add it"
    elif detail["type"] == "value_error":
        cause = str(detail["ctx"]["error"])
    elif detail["type"] == "model_type":
        cause = f"should be a table of keys and values, but is {detail['input']!r}"
    else:
        cause = f"{detail['msg'].removeprefix('Input ')}, but is {detail['input']!r}"
    return f"{key}: {cause}" if key else cause
