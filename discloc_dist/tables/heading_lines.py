"""Reads one line of text as the names of a row's cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate, pairwise

from discloc_dist.tables.alignment import names_above, phrases
from discloc_dist.tables.cells import SPACE, Cell, elements, is_numeric, size_of, split, trimmed, unquoted
from discloc_dist.tables.lines import Line
from discloc_dist.tables.numerals import is_missing, is_number

# What PLUMED, LAMMPS, Fluent and others put before the names.
LEAD_IN = re.compile(r"^\s*+(FIELDS|ITEM: \w+|\(labels|(?i:columns?|fields|legend) ?:)")
_FAILED = re.compile(r"err|error|fail|failed|diverged", re.IGNORECASE)


def names_in(line: Line, row: list[Cell], separator: str, is_upper_line: bool) -> list[str] | None:
    """A name or a blank for each cell of `row`, if `line` fits it. An upper line may have fewer names."""
    if not line.is_comment and _lacks_values(line):
        return None
    text = line.text if separator == ";" and line.text.startswith(";") else line.body
    if separator != SPACE and (separator in text or len(row) == 1):
        names = _between_delimiters(split(text, separator), row, is_upper_line)
        if names or separator != "\t":  # OpenFOAM mixes tabs and spaces
            return names
    line = line._replace(body=LEAD_IN.sub(lambda match: " " * len(match[0]), line.body))
    has_a_number = not line.is_comment and any(is_number(each.text) for each in phrases(line.body))
    has_tags = row[0].text.endswith(":") and line.body.count(":") == 1  # as NAMD's ETITLE: and ENERGY:
    if (line.is_statement and not line.has_gaps and not has_tags) or has_a_number:
        return None
    counted = next((names for names in _word_lists(line.body, row) if len(names) == len(row)), None)
    can_align = separator == SPACE and "\t" not in line.body and (line.has_gaps or not counted)
    aligned = names_above(line.body, row) if can_align and len(row) > 1 else None
    # "MODE NO    EIGENVALUE" may have as many words as there are columns by chance.
    if aligned and (not counted or sum(map(bool, aligned)) == len(phrases(line.body))):
        return aligned
    return None if counted and not line.is_comment and any(map(is_number, counted)) else counted


def _lacks_values(line: Line) -> bool:
    """Whether it is a row with nothing but such cells as NA, #DIV/0! or "failed"."""
    words = re.findall(r"[^\s,;|]+", line.body)
    return len(words) > 1 and all(is_missing(word) or _FAILED.fullmatch(word) for word in words)


def _between_delimiters(cells: list[Cell], row: list[Cell], is_upper_line: bool) -> list[str] | None:
    names = [cell.text for cell in trimmed(cells)]
    if _has_row_names(cells, trimmed(row)):
        names = ["", *names]
    names_every_value = len(trimmed(row)) <= len(names)
    is_padded_with_blanks = is_upper_line and len(row) <= len(cells)
    fits = len(names) <= len(row) and (names_every_value or is_padded_with_blanks)
    return names + [""] * (len(row) - len(names)) if fits else None


def _word_lists(body: str, row: list[Cell]) -> Iterator[list[str]]:
    """The ways to read names that are parted by spaces, the likeliest first."""
    body = body.rstrip()
    if body.lstrip().startswith('("') or body.count(")") > body.count("("):  # a list in Fluent's Scheme
        body = body.replace('("', ' "', 1).removesuffix(")")
    words = split(body, SPACE)
    texts = [word.text for word in words]
    if "," in body and body.count(",") >= len(texts) - 1:
        yield [cell.text for cell in split(body, ",")]
    if len(words) == 1:
        yield [cell.text for cell in split(body, ";")]
    if any(elements(cell.text) for cell in row):
        yield texts  # brackets may then hold the names of a vector's elements, rather than a unit
        yield _grouped_like(row, texts)
    yield _with_units_joined(words)
    if len(row) > 1 or sum(map(is_number, texts)) < 2:  # any line is one phrase
        yield [unquoted(phrase.text) for phrase in phrases(body)]
    has_pandas_index = re.match(r" \S", body) and "  " not in body and row[0] == Cell("0", 0, 1)
    if has_pandas_index or _has_row_names(words, row):
        yield ["", *texts]


def _grouped_like(row: list[Cell], names: list[str]) -> list[str]:
    """If there is a name for each element of the vectors in `row`, those of each vector in brackets."""
    edges = list(accumulate((size_of(cell.text) for cell in row), initial=0))
    groups = [names[start:stop] for start, stop in pairwise(edges)] if edges[-1] == len(names) else []
    return [f"({' '.join(group)})" if len(group) > 1 else group[0] for group in groups]


def _with_units_joined(words: list[Cell]) -> list[str]:
    names = [word.text for word in words[:1]]
    for before, word in pairwise(words):
        is_unit = (
            word.text.startswith(("(", "[")) and not before.text.startswith(("(", "[")) and not word.is_quoted
        )
        names.append(f"{names.pop()} {word.text}" if is_unit else word.text)
    return names


def _has_row_names(names: list[Cell], row: list[Cell]) -> bool:
    """R quotes all names, and gives the column of row names none."""
    are_quoted = all(name.is_quoted and not is_numeric(name.text) for name in names)
    return len(row) == len(names) + 1 and row[0].is_quoted and are_quoted
