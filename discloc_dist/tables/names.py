"""Matches the name that a user gave with the names in a heading."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from discloc_dist.tables.writing import unescaped
from discloc_dist.utils.text import legacy_readings

_WITH_UNIT = re.compile(r"(.+?)(?:\(((?:[^()]|\([^()]*+\))*+)\)|\[([^\[\]]*+)\])", re.DOTALL)
_NUMBERED = re.compile(r"^(\d+:|\[\d+\]=|\(\d+\)\s*)(?=\S)")
_BRACKETED = re.compile(r"[(\[<{]([^()\[\]]+)[)\]>}]")
_BARE_UNIT = (
    r"([kMGmcnuµ]?(m|s|g|K|Pa|N|J|W|V|A|Hz|mol|eV|bar|rad)|deg[CF]?|°[CF]?|atm|psi|rpm|min|sec|h|%|1)"
)
_UNIT = re.compile(rf"[(\[].*|-*|{_BARE_UNIT}(\^?-?\d)?([/.*·]{_BARE_UNIT}(\^?-?\d)?)*")


def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in "T (K)" or "T [K]"."""
    match = _WITH_UNIT.fullmatch(name)
    return (match[1].strip(), (match[2] or match[3] or "").strip()) if match else (name, "")


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


def folded(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold())


def matches(names: Sequence[str], wanted: str, any_case: bool, taken: Collection[str] = ()) -> list[int]:
    """The places of those `names` that match `wanted` best: exactly, but for case, or but for a unit.

    Names in `taken` stand for something else, and match only exactly.
    """
    if exact := [index for index, name in enumerate(names) if name == wanted]:
        return exact
    normal = folded if any_case else _spaced
    for spellings in (_as_written, _undecorated):
        found = [
            index
            for index, name in enumerate(names)
            if name and name not in taken and normal(wanted) in map(normal, spellings(name))
        ]
        if found:
            return found
    return []


def mentions(text: str, wanted: Collection[str], any_case: bool = True) -> bool:
    """Whether one of `wanted` stands in `text` as a word or words of its own."""
    return any(
        re.search(
            rf"(?<!\w){re.escape(name)}(?!\w)", reading, re.IGNORECASE if any_case and len(name) > 2 else 0
        )
        for name in wanted
        for reading in legacy_readings(text)
    )


def _spaced(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def _as_written(name: str) -> Iterator[str]:
    return legacy_readings(unescaped(name))


def _undecorated(name: str) -> Iterator[str]:
    """Without a unit, a column's number or brackets around it."""
    for reading in _as_written(name):
        bare = _NUMBERED.sub("", reading)
        yield from (bare, split_unit(bare)[0])
        if inside := _BRACKETED.fullmatch(bare):
            yield inside[1]
