"""Splits one line into cells, and finds what separates them."""

from __future__ import annotations

import re
from typing import NamedTuple

from discloc_dist.tables.numerals import is_missing, is_number, parse_number
from discloc_dist.utils.text import as_western

SPACE = " "  # stands for any run of spaces and tabs
# In order of preference. Commas come after the marks that go with decimal commas.
SEPARATORS = (";", "|", "\t", ",", SPACE)

_QUOTED = r'"(?:[^"]|"")*+"'
_BRACKETED = r"[(\[](?:[^()\[\]]|[(\[](?:[^()\[\]]|[(\[][^()\[\]]*+[)\]])*+[)\]])*+[)\]]"
_WORD = re.compile(rf"{_QUOTED}(?=[\s,]|$)|'[^']*+'(?=[\s,]|$)|(?:{_BRACKETED}|[^ \t])++")
_FIELDS = {
    mark: re.compile(rf" *+{_QUOTED}[ ]*+(?=[{mark}]|$)|(?:{_BRACKETED}|[^{mark}])*+")
    for mark in SEPARATORS[:-1]
}
_VECTOR = re.compile(_BRACKETED)
_VECTOR_MARKS = re.compile(r"[()\[\],\s]+")
# A minus sign, or the asterisks of an overflow, can fill the space between two fixed-width fields.
_FIELD = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdDqQ][-+]?\d++)?|\*++|[-+]?(?i:nan|infinity|na)")
_THREE_DIGIT_EXPONENT = re.compile(r"[-+]\d{3}(?![\d.])")


class Cell(NamedTuple):
    """`start` and `end` are where it stands in its line."""

    text: str
    start: int
    end: int
    is_quoted: bool = False


def split(line: str, separator: str, has_borders: bool = True) -> list[Cell]:
    """Quotes and brackets hold a cell together. With `has_borders`, a leading bar starts no cell."""
    if separator == SPACE:
        return [_cell(match) for match in _WORD.finditer(line.rstrip("; \t"))]
    cells, position = [], 0
    while position <= len(line) and (match := _FIELDS[separator].match(line, position)):
        cells.append(_cell(match))
        position = match.end() + 1
    has_left_border = separator == "|" and has_borders and not cells[0].text
    return cells[has_left_border:]


def trimmed(cells: list[Cell], width: int = 0) -> list[Cell]:
    """Without the blank cells at the end, as far back as `width`."""
    end = len(cells)
    while end > width and not cells[end - 1].text:
        end -= 1
    return cells[:end]


def parted(cells: list[Cell]) -> list[Cell]:
    """With numbers that touch, as in 3.000-100.500, in cells of their own."""
    return [piece for cell in cells for piece in _pieces(cell)]


def cut_like(line: str, model: list[Cell]) -> list[Cell] | None:
    """`line` in the fixed-width fields of the right-aligned row `model`, if it fills them as that does."""
    if len(line.rstrip()) != model[-1].end:
        return None
    cells, start = [], 0
    for like in model:
        field = line[start : like.end]
        text = field.strip()
        if is_numeric(like.text) and text:
            is_alike = _fraction(text) == _fraction(like.text) or not any(map(str.isdigit, text))
            if field.endswith(" ") or parse_number(text) is None or not is_alike:
                return None
        cells.append(Cell(text, like.end - len(text), like.end))
        start = like.end
    return cells


def elements(text: str) -> list[str] | None:
    """The numbers of a vector or tensor in brackets, in one flat list."""
    if text[:1] not in "([" or not _VECTOR.fullmatch(text):
        return None
    found = [each for each in _VECTOR_MARKS.split(text) if each]
    is_vector = len(found) > (text[0] == "(")  # to an accountant, (0.5) is negative
    return found if is_vector and all(parse_number(each) is not None for each in found) else None


def size_of(text: str) -> int:
    """The number of a vector's elements; 1 for any other cell."""
    return len(found) if (found := elements(text)) else 1


def is_numeric(text: str) -> bool:
    """A number or a vector of them."""
    return is_number(text if text.isascii() else as_western(text)) or elements(text) is not None


def likely_separators(row: str) -> list[str]:
    """Those in `row`, starting with the one that leaves the fewest numbers run together."""

    def run_together(separator: str) -> int:
        cells = split(row, separator)
        texts = [cell.text for cell in (parted(cells) if separator == SPACE else cells) if not cell.is_quoted]
        return sum(_is_several(text, separator) for text in texts)

    present = [mark for mark in SEPARATORS[:-1] if mark in row.rstrip("; ")]
    return sorted([*present, SPACE], key=run_together) if present else [SPACE]


def _is_several(text: str, separator: str) -> bool:
    if is_missing(text) or elements(text):
        return False
    if is_number(text):
        # "5 300" is a number only to a spreadsheet, which would not part such cells by commas.
        return text[-1] in ",;" or (" " in text and separator != ";") or "\t" in text
    words = re.split(r"[\s,;|]+", text)
    is_label = text[0].isalpha() and not re.search(r"[,;|\t]", text)
    return len(words) > 1 and sum(is_number(word) for word in words) > is_label


def unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


def _cell(match: re.Match[str]) -> Cell:
    text = match[0].strip()
    start = match.start() + match[0].find(text)
    bare = unquoted(text)
    return Cell(bare, start, start + len(text), is_quoted=bare != text)


def _pieces(cell: Cell) -> list[Cell]:
    text, position = cell.text, 0
    pieces: list[Cell] = []
    if cell.is_quoted or not ("." in text or "*" in text) or parse_number(text) is not None:
        return [cell]
    while position < len(text):
        match = _FIELD.match(text, position)
        if match is None or (pieces and text[position] not in "+-*" and text[position - 1] != "*"):
            return [cell]
        exponent = "." in match[0] and _THREE_DIGIT_EXPONENT.match(text, match.end())
        end = exponent.end() if exponent and parse_number(text[position : exponent.end()]) else match.end()
        pieces.append(Cell(text[position:end], cell.start + position, cell.start + end))
        position = end
    return pieces


def _fraction(number: str) -> int:
    """The characters from the decimal point on, which a fixed format keeps constant."""
    return len(number) - number.find(".") if "." in number else 0
