"""Decodes users' text files, however their editor or spreadsheet saved them."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from discloc_dist.utils.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_CHARACTERS = 2**18
_SNIFFED_BYTES = 200
UNDECODED = re.compile("[\udc80-\udcff]")


class TextFile:
    """A file's text, with no byte-order mark and with plain newlines, read anew each time it is wanted.

    Bytes in a legacy code page are refused, since the file does not say which page. With
    `keep_undecoded` they come through as lone surrogates, which `UNDECODED` finds.
    """

    def __init__(self, path: Path, *, keep_undecoded: bool = False) -> None:
        self._path = path
        self._keep_undecoded = keep_undecoded
        self._piped: bytes | None = None

    def blocks(self) -> Iterator[str]:
        """Whole lines, a few thousand at a time, so that a long table need not fit in memory."""
        path, line = self._path, 1
        try:
            for block in _decoded(self._open(), errors="surrogateescape"):
                if "\0" in block:
                    raise InputError(f"{path}: is not a text file; save it as plain text in UTF-8")
                if not self._keep_undecoded and (match := UNDECODED.search(block)):
                    raise undecoded_error(path, block, match.start(), line)
                line += block.count("\n")
                yield block
        except FileNotFoundError:
            raise InputError(f"{path}: there is no such file; check the path") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: is not valid {error.encoding} text; save it as UTF-8") from None

    def _open(self) -> BinaryIO:
        if self._piped is None and not self._path.is_file():
            self._piped = self._path.read_bytes()  # a pipe can be read only once
        return self._path.open("rb") if self._piped is None else io.BytesIO(self._piped)


def read_text(path: Path, *, keep_undecoded: bool = False) -> str:
    return "".join(TextFile(Path(path), keep_undecoded=keep_undecoded).blocks())


def undecoded_error(path: Path, text: str, position: int, first_line: int = 1) -> InputError:
    line = first_line + text.count("\n", 0, position)
    byte = ord(text[position]) - 0xDC00
    return InputError(f"{path}: line {line}: the byte {byte:#x} is not UTF-8; save the file as UTF-8")


def decode(data: bytes, errors: str) -> str:
    return "".join(_decoded(io.BytesIO(data), errors))


def _decoded(file: BinaryIO, errors: str) -> Iterator[str]:
    with file:
        encoding = _encoding(file.read(_SNIFFED_BYTES))
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors, newline="\n") as text:
            while block := text.read(_BLOCK_CHARACTERS) + text.readline():
                # Old DOS programs end a file with Ctrl-Z; a CRLF file converted twice has two returns.
                yield re.sub(r"\r+\n|\r", "\n", block.lstrip("\ufeff")).removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte of its mostly ASCII text.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
