"""Finds a table's decimal mark from all its cells together."""

from __future__ import annotations

from collections.abc import Iterable

from discloc_dist.tables.numerals import decimal_mark, is_number


class DecimalMarks:
    def __init__(self, separator: str) -> None:
        self.has_commas = False
        self._separator = separator
        self._shown: set[str | None] = set()

    def note(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if "," in cell and is_number(cell):
                self.has_commas = True
                self._shown.add(decimal_mark(cell) if "," not in self._shown or "." in cell else None)
            elif "." in cell and "." not in self._shown:
                self._shown.add(decimal_mark(cell))

    @property
    def shown(self) -> str | None:
        """None if the cells leave it open, as "1,234" does, or contradict each other."""
        marks = self._shown - {None}
        if marks:
            return marks.pop() if len(marks) == 1 else None
        # Spreadsheets save semicolons where the comma is decimal.
        if self._separator == ";":
            return "," if self.has_commas else None
        return None if self.has_commas else "."
