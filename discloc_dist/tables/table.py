"""One table in a file: what its first row and the text above that say about it."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from discloc_dist.tables.alignment import phrases
from discloc_dist.tables.cells import SPACE, Cell, is_numeric, likely_separators, parted, split, trimmed
from discloc_dist.tables.declarations import packing_problem
from discloc_dist.tables.headings import Heading, find_heading, unfitted_heading
from discloc_dist.tables.history import History
from discloc_dist.tables.layout import Layout, cells_of, count_leading_words, with_label_joined
from discloc_dist.tables.lines import Line, Wording
from discloc_dist.tables.names import mentions
from discloc_dist.tables.numerals import is_missing, is_number

_NEAREST_LINES = 3


@dataclass(eq=False)
class Table:
    """`doubt` says why the heading may not hold for the rows, and `problem` why they cannot be read."""

    first_row: Line
    above: tuple[Line, ...]  # the text since the row before
    layout: Layout
    heading: Heading | None
    unfitted: Line | None = None  # a heading with a wanted name that does not fit the rows
    doubt: str = ""
    problem: str = ""
    may_continue: bool = False  # the text above may be just a remark within the table before
    is_ruled: bool = False  # between all its rows
    history: History = field(default_factory=History)

    @property
    def is_labelled_lines(self) -> bool:
        """Lines such as "residual 1e-6" may make a table, but more often stand between the rows of one."""
        return self.heading is None and self.unfitted is None and not all(self.layout.numeric)

    @property
    def has_title(self) -> bool:
        """Whether the text above ends with a colon, or is set off by a blank line and is no message."""
        text = [line for line in self.above if not line.is_blank]
        if not text:
            return False
        is_set_off = self.above[0].is_blank and (self.above[-1].is_blank or not text[-1].is_statement)
        return is_set_off or text[-1].body.rstrip().endswith(":")

    def has_any(self, names: Collection[str]) -> bool:
        return self.heading is not None and self.heading.has_any(names)


class Start(NamedTuple):
    table: Table
    cells: list[str]  # of its first row


def start_table(line: Line, above: Sequence[Line], wanted: Collection[str]) -> Start | None:
    """The table whose first row is `line`. None if `line` is text."""
    separators = likely_separators(line.text)
    likeliest = separators[0]
    plain = next(_readings(line, likeliest, ()))
    numbers = sum(is_numeric(cell.text) for cell in plain)
    values = numbers + sum(is_missing(cell.text) for cell in plain if cell.text or numbers)
    is_mostly_numbers = numbers > 0 and 2 * values >= len(plain)
    is_expected = any(mentions(each.body, wanted) for each in above[-_NEAREST_LINES:])
    may_be_a_row = values > 0 and (is_expected or likeliest != SPACE or is_numeric(plain[0].text))
    if not (is_mostly_numbers or may_be_a_row) or _is_heading_with_numbers(plain, likeliest, wanted):
        return None
    table = Table(line, tuple(above), Layout(likeliest, plain), None, problem=packing_problem(above))
    for separator, cells, heading in _headed_readings(line, separators, above, wanted):
        if separator != likeliest and len(cells) == 1 and not wanted:  # the heading may be a mere title
            table.problem = f"{line} may be one number with a decimal comma, or two; read it by its heading"
            break
        table.layout, table.heading = Layout(separator, cells), heading
        return Start(table, [cell.text for cell in cells])
    unfitted = unfitted_heading(above, wanted)
    # An echo of the input, such as "run 100", is no row of a line that happens to mention the name.
    is_under_it = unfitted and (
        values == len(plain) or likeliest != SPACE or (numbers > 1 and values >= len(plain) - 2)
    )
    table.unfitted = unfitted if is_under_it else None
    is_row = is_mostly_numbers or (table.unfitted and numbers and likeliest != SPACE)
    return Start(table, [cell.text for cell in plain]) if is_row else None


def _headed_readings(
    line: Line, separators: list[str], above: Sequence[Line], wanted: Collection[str]
) -> Iterator[tuple[str, list[Cell], Heading]]:
    likeliest = separators[0]
    for separator in separators:
        for cells in _readings(line, separator, above):
            heading = find_heading(above, cells, separator, wanted)
            if heading is None or not _is_credible(heading, cells, line, wanted):
                continue
            # Tabs and spaces may be mixed, but any other separator that both lines have is theirs.
            if separator == likeliest or likeliest in {SPACE, "\t"} or likeliest not in heading.line.body:
                yield separator, cells, heading


def _readings(line: Line, separator: str, above: Sequence[Line]) -> Iterator[list[Cell]]:
    """The ways to split a first row, the likeliest first. A heading decides between them."""
    cells = cells_of(line, separator)
    if separator != SPACE:
        yield trimmed(cells) or cells
        # Blank cells at the end, and cells that were left off, are columns if the heading names them.
        widths = (len(trimmed(split(each.body, separator))) for each in reversed(above[-_NEAREST_LINES:]))
        for width in dict.fromkeys(width for width in widths if width > len(trimmed(cells))):
            yield (cells + [Cell("", 0, 0)] * width)[:width]
        return
    words = count_leading_words(cells)
    has_long_label = 1 < words < len(cells) and line.wording is not Wording.SENTENCE
    is_label_set_off = has_long_label and cells[words - 1].end == phrases(line.text)[0].end
    if is_label_set_off and above:
        yield with_label_joined(cells, words)
    yield (apart := parted(cells))
    if len(apart) > len(cells):
        yield cells
    if has_long_label and not is_label_set_off:
        yield with_label_joined(cells, words)


def _is_credible(heading: Heading, cells: list[Cell], row: Line, wanted: Collection[str]) -> bool:
    """Any two lines of a log may have as many words, so a row with words in it needs more of a heading."""
    if all(is_numeric(cell.text) or is_missing(cell.text) for cell in cells):
        return True
    is_asked_for = heading.has_any(wanted)
    has_number = any(is_numeric(cell.text) for cell in cells)
    if is_number(cells[0].text.rstrip(":")):
        return is_asked_for or not heading.may_be_a_remark
    return has_number and (is_asked_for or (heading.is_laid_out and not row.is_statement))


def _is_heading_with_numbers(cells: list[Cell], separator: str, wanted: Collection[str]) -> bool:
    """Columns may be named by numbers, as pandas does by default and as sweeps do."""
    texts = [cell.text for cell in cells]
    if separator != SPACE and len(texts) > 2 and texts == ["", *map(str, range(len(texts) - 1))]:
        return True
    is_list = separator != SPACE or not is_numeric(texts[-1]) or not is_numeric(texts[0])
    return is_list and any(text in wanted and not is_number(text) for text in texts)
