"""Text with `{{ name }}` placeholders, for input files and command lines."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from discloc_dist.core.space import Space
from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.errors import InputError, suggest

Values: TypeAlias = Mapping[str, int | float | list[float]]

_PLACEHOLDER = re.compile(r"\{\{\s*(?P<name>[^{}\n]*?)\s*(?::\s*(?P<format>[^{}:\s]+)\s*)?\}\}")
# Other text in double braces, such as a nested C++ initializer, belongs to the solver.
_LOOKS_LIKE_A_NAME = re.compile(r"[^\W\d]\w*(\[-?\d+\])?(\s*\|.*)?")


def template_values(space: Space, point: Floats, cores: int, ranks: int) -> Values:
    """What each placeholder stands for. A parameter hides a built-in of the same name."""
    values: dict[str, int | float | list[float]] = {"cores": cores, "ranks": ranks}
    for name, value in space.arguments(point).items():
        values[name] = value if isinstance(value, float) else value.tolist()
    return values | dict(zip(space.names, point.tolist(), strict=True))


@dataclass(frozen=True)
class Template:
    text: str

    @property
    def names(self) -> set[str]:
        return {match["name"] for match in _PLACEHOLDER.finditer(self.text)}

    def check(self, values: Values, place: str) -> None:
        """Refuse a placeholder that is not among `values`, or whose format does not suit it."""
        for match in _PLACEHOLDER.finditer(self.text):
            line = self.text.count("\n", 0, match.start()) + 1
            where = f"{place}, line {line}" if "\n" in self.text else place
            if match["name"] in values:
                try:
                    _words(match, values)
                except ValueError:
                    raise InputError(f"{where}: {match[0]} has a bad format; use one like .6e") from None
            elif _LOOKS_LIKE_A_NAME.fullmatch(match["name"]):
                raise InputError(f"{where}: {match[0]} is not a parameter; {suggest(match['name'], values)}")

    def fill(self, values: Values) -> str:
        return _PLACEHOLDER.sub(lambda match: " ".join(_words(match, values)), self.text)

    def fill_arguments(self, values: Values) -> list[str]:
        """As command-line arguments: an array that stands alone gives one for each element."""
        match = _PLACEHOLDER.fullmatch(self.text)
        return _words(match, values) if match else [self.fill(values)]


def _words(match: re.Match[str], values: Values) -> list[str]:
    if match["name"] not in values:
        return [match[0]]
    value = values[match["name"]]
    # With no format, Python writes the shortest digits that read back as the very same float.
    return [format(each, match["format"] or "") for each in (value if isinstance(value, list) else [value])]
