"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import locale
import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ...limits import MAX_TEXT_BYTES, require_at_most

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CHUNK = 2**20  # Bytes at a time.
_CONTROL_CHARACTERS = re.compile("[\x01-\x08\x0e-\x19]")
_TIDY = {
    # Marks left inside joined files, zero-width spaces, padding, and the end-of-file mark of DOS.
    **dict.fromkeys(map(ord, "\ufeff\u200b\x00\x1a")),
    0xA0: " ",
    # A byte that an editor left in its code page inside UTF-8.
    **{0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)},
}


@contextmanager
def file_errors(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read '{path}' ({error.strerror or error}). Check the file's path."
        ) from error


def scan(path: str | Path) -> tuple[str, int]:
    """A file's encoding, and about how many lines it has, in one quick pass."""
    with open(path, "rb") as file:
        chunk = file.read(_CHUNK)
        encoding, lines = _marked_encoding(chunk), 1
        while chunk:
            lines += chunk.count(b"\n") or chunk.count(b"\r")
            encoding = encoding or _unmarked_encoding(chunk)
            chunk = file.read(_CHUNK)
    return encoding or "utf-8", lines


def error_handler(encoding: str) -> str:
    """What to open text with, so that `tidied` can mend it."""
    return "surrogateescape" if encoding.startswith("utf-8") else "replace"


def decode(data: bytes) -> str:
    """Text with Unix line ends."""
    encoding = _marked_encoding(data) or _unmarked_encoding(data) or "utf-8"
    text = tidied(data.decode(encoding, error_handler(encoding)))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path) -> str:
    """The whole of a small file."""
    with file_errors(path), open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        require_at_most(size, MAX_TEXT_BYTES, f"bytes in '{path}'", "Check that it is the file.")
        return decode(file.read())


def read_start(path: str | Path) -> bytes:
    """Enough of a file to tell its format by."""
    with file_errors(path), open(path, "rb") as file:
        return file.read(2**14)


def is_binary(start: bytes) -> bool:
    unpadded = start.rstrip(b"\0") or start
    if not _marked_encoding(start) and unpadded.count(0) > len(start) / 100:
        return True
    return len(_CONTROL_CHARACTERS.findall(decode(start))) > len(start) / 100


def tidied(text: str) -> str:
    """`text` without invisible characters, and with each accent joined to its letter."""
    if text.isascii() and "\x00" not in text and "\x1a" not in text:
        return text
    return unicodedata.normalize("NFC", text.translate(_TIDY))


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:2000:2].count(0), start[1:2000:2].count(0)
    if abs(even - odd) > min(len(start), 2000) / 4:  # ASCII in UTF-16 has every other byte zero.
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unmarked_encoding(data: bytes) -> str | None:
    """UTF-8, or else this computer's code page, in which its spreadsheets save; None for ASCII."""
    if data.isascii():
        return None
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    invalid = text.count("\ufffd")
    if 2 * invalid <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    name = codecs.lookup(locale.getpreferredencoding(False)).name
    return "cp1252" if name in ("utf-8", "ascii") else name
