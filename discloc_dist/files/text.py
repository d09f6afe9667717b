"""Decodes users' text files, however their editor or spreadsheet saved them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from discloc_dist.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path, *, keep_undecoded: bool = False) -> str:
    """The text of `path`, with no byte-order mark and with plain newlines.

    Bytes in a legacy code page are refused, since the file does not say which page. With
    `keep_undecoded` they come through as lone surrogates, which `UNDECODED` finds.
    """
    try:
        text = decode(Path(path).read_bytes(), errors="surrogateescape")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not valid {error.encoding} text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as plain text in UTF-8")
    if not keep_undecoded and (match := UNDECODED.search(text)):
        raise undecoded_error(path, text, match.start())
    return text


def undecoded_error(path: Path, text: str, position: int) -> InputError:
    line = text.count("\n", 0, position) + 1
    byte = ord(text[position]) - 0xDC00
    return InputError(f"{path}: line {line}: the byte {byte:#x} is not UTF-8; save the file as UTF-8")


def decode(data: bytes, errors: str) -> str:
    text = data.decode(_encoding(data), errors).lstrip("\ufeff")
    # Old DOS programs end a file with Ctrl-Z; a CRLF file converted twice has two carriage returns.
    return re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte of its mostly ASCII text.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
