"""Decodes users' text files, however their editor or spreadsheet saved them."""

from __future__ import annotations

import codecs
import io
import math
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
_BLOCK_BYTES = 2**18
_SNIFFED_BYTES = 200
LONGEST_LINE = 2**24
UNDECODED = re.compile("[\udc80-\udcff]")
# Tried in turn on a name that the user gave, since a file does not say which code page it has.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gbk", "cp949", "big5")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class TextFile:
    """A file's text, with no byte-order mark and with plain newlines, read anew each time it is wanted.

    Bytes in a legacy code page come through as lone surrogates, which `UNDECODED` finds. A solver's log
    may hold anything, so with `is_log` nothing is refused for its bytes. `name` starts each error.
    """

    def __init__(self, path: Path, *, is_log: bool = False, name: str | None = None) -> None:
        self.name = name or str(path)
        self._path = path
        self._is_log = is_log
        self._piped: bytes | None = None

    def blocks(self, longest_line: float = LONGEST_LINE) -> Iterator[str]:
        """Whole lines, a few thousand at a time, so that the file need not fit in memory."""
        try:
            unfinished: list[str] = []
            for piece in self._pieces():
                if "\0" in piece and not self._is_log:
                    raise InputError(f"{self.name}: is not a text file; save it as plain text in UTF-8")
                end = piece.rfind("\n") + 1
                if end:
                    yield "".join([*unfinished, piece[:end]])
                    unfinished.clear()
                unfinished.append(piece[end:])
                if sum(map(len, unfinished)) > longest_line:
                    raise InputError(
                        f"{self.name}: has a line of over {LONGEST_LINE} characters; is it the right file?"
                    )
            # Old DOS programs end a file with Ctrl-Z.
            if last := "".join(unfinished).removesuffix("\x1a"):
                yield last
        except FileNotFoundError:
            raise InputError(f"{self.name}: there is no such file; check the path") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read: {error.strerror}") from None
        except UnicodeDecodeError as error:
            raise InputError(f"{self.name}: is not valid {error.encoding} text; save it as UTF-8") from None

    def read(self) -> str:
        return "".join(self.blocks(longest_line=math.inf))

    def _pieces(self) -> Iterator[str]:
        with self._open() as file:
            encoding = _encoding(file.read(_SNIFFED_BYTES))
            errors = "replace" if self._is_log and encoding != "utf-8-sig" else "surrogateescape"
            decoder, held = codecs.getincrementaldecoder(encoding)(errors), ""
            file.seek(0)
            while data := file.read(_BLOCK_BYTES):
                piece, held = held + decoder.decode(data), ""
                if "\r" in piece:
                    held = "\r" * piece.endswith("\r")  # its line feed may be in the next piece
                    # A CRLF file that was converted twice has two returns.
                    piece = (
                        piece.rstrip("\r").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
                    )
                # Files that were joined or saved twice have a byte-order mark further in.
                yield piece.replace("\ufeff", "")
            yield "\n" * len(held) + decoder.decode(b"", final=True)

    def _open(self) -> BinaryIO:
        if self._piped is None and not self._path.is_file():
            self._piped = self._path.read_bytes()  # a pipe can be read only once
        return self._path.open("rb") if self._piped is None else io.BytesIO(self._piped)


def read_text(path: Path) -> str:
    return TextFile(Path(path)).read()


def undecoded_error(path: Path | str, text: str, position: int, first_line: int = 1) -> InputError:
    line = first_line + text.count("\n", 0, position)
    byte = ord(text[position]) - 0xDC00
    return InputError(f"{path}: line {line}: the byte {byte:#x} is not UTF-8; save the file as UTF-8")


def as_western(text: str) -> str:
    """`text` with its undecoded bytes read as Windows-1252, the commonest legacy code page."""
    return text if text.isascii() or not UNDECODED.search(text) else text.translate(_WESTERN)


def legacy_readings(text: str) -> Iterator[str]:
    """`text`, and what it says in each usual code page if it has undecoded bytes."""
    yield text
    if UNDECODED.search(text):
        data = text.encode(errors="surrogateescape")
        yield from (data.decode(page, "replace") for page in _CODE_PAGES)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte of its mostly ASCII text.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"
