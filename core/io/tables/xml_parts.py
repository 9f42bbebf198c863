"""The XML inside a workbook's ZIP archive, as a stream of events."""

from __future__ import annotations

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.parsers import expat

from ...errors import InputError
from ...limits import MAX_TABLE_BYTES, require_at_most
from .text_files import file_errors

_CHUNK = 2**16  # Bytes at a time.

# A tag without its prefix; its attributes where it opens, or None where it closes; and the text
# since the previous event.
Event = tuple[str, "dict[str, str] | None", str]


@contextmanager
def workbook_errors(path: str) -> Iterator[None]:
    kinds = (zipfile.BadZipFile, zlib.error, EOFError, expat.ExpatError, RuntimeError)
    try:
        with file_errors(path):
            yield
    except (*kinds, LookupError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot read '{path}' as a workbook ({error}). Save it again, or save the sheet as "
            "CSV."
        ) from error


def part_names(path: str) -> list[str]:
    with workbook_errors(path), zipfile.ZipFile(path) as archive:
        return archive.namelist()


def events(path: str, part: str) -> Iterator[Event]:
    found: list[Event] = []
    text: list[str] = []

    def note(tag: str, attributes: dict[str, str] | None = None) -> None:
        found.append((tag.rpartition(":")[2], attributes, "".join(text)))
        text.clear()

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities")  # Which could expand without bound.

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = parser.EndElementHandler = note
    parser.CharacterDataHandler = text.append
    parser.EntityDeclHandler = refuse
    with zipfile.ZipFile(path) as archive, archive.open(part) as file:
        size = archive.getinfo(part).file_size
        require_at_most(size, MAX_TABLE_BYTES, f"bytes in '{path}'", "Save fewer rows.")
        while chunk := file.read(_CHUNK):
            parser.Parse(chunk)
            yield from found
            found.clear()
        parser.Parse(b"", True)
        yield from found


def attribute(attributes: dict[str, str], name: str, default: str = "") -> str:
    """An attribute under any prefix."""
    return next((v for key, v in attributes.items() if key.rpartition(":")[2] == name), default)
