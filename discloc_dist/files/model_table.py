"""The `[model]` table of a study file."""

from __future__ import annotations

import shlex
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from discloc_dist.core.fields import LONE_FIELD
from discloc_dist.core.following import Follow, absent, as_follow, names_in, split_element
from discloc_dist.models.outputs import Output
from discloc_dist.utils.errors import InputError, suggest
from discloc_dist.utils.quantities import Seconds
from discloc_dist.utils.schema import Table

_KEYS_OF_KIND = {
    "python": (),
    "command": (
        "templates",
        "files",
        "copies",
        "output",
        "outputs",
        "success_statuses",
        "threads_per_rank",
        "keep_folders",
    ),
    "umbridge": ("name", "config"),
}
_KILLED_BY_A_SIGNAL = range(129, 160)
_SHELL_SYNTAX = {"<", ">", ">>", "|", "&&", "||", "2>&1"}


class ModelTable(Table):
    python: str | None = None
    command: list[str] | None = Field(None, min_length=1)
    umbridge: str | None = None
    timeout: Seconds | None = None
    follow: Follow = None
    templates: list[str] = Field(default_factory=list)
    files: list[str] = Field(default_factory=list)
    copies: list[str] = Field(default_factory=list)
    success_statuses: list[Annotated[int, Field(ge=0, le=255)]] = Field([0], min_length=1)
    output: Output | None = None
    outputs: dict[str, Output] = Field(default_factory=dict)
    threads_per_rank: int = Field(1, ge=1)
    keep_folders: bool = False
    name: str = "forward"
    config: dict[str, Any] = Field(default_factory=dict)

    @field_validator("templates", "files", "copies", "success_statuses", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int) else given

    @property
    def named_outputs(self) -> dict[str, Output]:
        """A lone output has no name, unless it is an array."""
        lone = self.output or Output()
        return self.outputs or {LONE_FIELD if lone.take == "all" else "": lone}

    @field_validator("follow", mode="before")
    @classmethod
    def _check_follow(cls, given: Any) -> Follow:
        try:
            return as_follow(given)
        except InputError as error:
            raise ValueError(str(error).removeprefix("follow: ")) from None

    @field_validator("command", mode="before")
    @classmethod
    def _check_command(cls, given: Any) -> Any:
        if isinstance(given, str):
            words = ", ".join(
                f'"{word}"' for word in shlex.split(given.replace("{{ ", "{{").replace(" }}", "}}"))
            )
            raise ValueError(f"should be a list of words, since no shell splits it; write [{words}]")
        if not isinstance(given, list):
            return given
        words_given = [str(word) if type(word) in {int, float} else word for word in given]
        if syntax := _SHELL_SYNTAX.intersection(map(str, words_given)):
            raise ValueError(f'runs with no shell, so {min(syntax)} has no effect; write ["sh", "-c", "..."]')
        return words_given

    @field_validator("success_statuses")
    @classmethod
    def _check_statuses(cls, statuses: list[int]) -> list[int]:
        if killed := [status for status in statuses if status in _KILLED_BY_A_SIGNAL]:
            raise ValueError(f"{killed[0]} is how a shell reports a solver that was killed; remove it")
        return statuses

    @field_validator("umbridge")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if urlsplit(url).scheme not in {"http", "https"} or not urlsplit(url).hostname:
            raise ValueError(f'should be an address like "http://localhost:4242", but is "{url}"')
        return url

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = [kind for kind in _KEYS_OF_KIND if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise ValueError(f"needs exactly one of python, command and umbridge, but has {len(kinds)}")
        for kind, keys in _KEYS_OF_KIND.items():
            if kind != kinds[0] and (stray := self.model_fields_set.intersection(keys)):
                raise ValueError(f"{min(stray)} goes with {kind}, not with {kinds[0]}; remove it")
        if self.output and self.outputs:
            raise ValueError("has both output and outputs; move the one into the other")
        if self.command:
            self._check_followed_outputs()
        return self

    def _check_followed_outputs(self) -> None:
        outputs = self.named_outputs
        if lacking := absent(self.follow, outputs.keys() - {""}):
            raise ValueError(
                f'follow = "{lacking[0]}" is not under outputs; {suggest(lacking[0], self.outputs)}'
            )
        if len(outputs) > 1 and self.follow is None:
            raise ValueError(f'has several outputs; name one, as in follow = "{next(iter(outputs))}"')
        for name in names_in(self.follow) or outputs:
            whole, index = split_element(name, outputs)
            if outputs[whole].is_only_a_line:
                raise ValueError("follows a pattern that has no group; put parentheses around the value")
            if index and outputs[whole].take != "all":
                raise ValueError(f'follow = "{name}" needs an array; give outputs.{whole} take = "all"')
            if outputs[whole].category and isinstance(self.follow, list):
                raise ValueError(
                    f'"{name}" is a category, but only numbers and arrays can be followed together; '
                    "follow it alone, or take it out of follow"
                )
