"""Delimited text as rows of cells, in any usual encoding and with any usual separator."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError
from ...limits import MAX_TABLE_BYTES, MAX_TABLE_COLUMNS, require_at_most
from ...runtime.progress import SILENT, Progress
from ..gdal_access import FilePath
from .cells import CellSource, NumberedRow
from .layout import find_separator, split_rows
from .reader import TextTable, read_cells
from .text_files import error_handler, file_errors, is_binary, read_start, scan, tidied

_SAMPLE_CHARACTERS = 2**18  # The start of a file, from which its separator is told.
_SAMPLE_LINES = 12  # And the least number of lines.
_LONGEST_LINE = 2**23  # Room for the most columns.


def read_text_table(path: FilePath, progress: Progress = SILENT) -> TextTable:
    """Read delimited text, one row at a time."""
    return read_cells(text_cells(path, progress), progress)


def text_cells(path: FilePath, progress: Progress = SILENT, separator: str = "") -> CellSource:
    """Without a `separator`, it is told from the first lines."""
    name = os.fspath(path)
    _require_text(name)
    with file_errors(name):
        size = os.path.getsize(name)
        require_at_most(size, MAX_TABLE_BYTES, f"bytes in '{name}'", "Save fewer rows.")
        encoding, line_count = scan(name)
    if not encoding.startswith("utf"):
        progress.info(
            f"'{os.path.basename(name)}' is read as {encoding}. If names look wrong, save it "
            "as UTF-8."
        )
    with _lines(name, encoding) as lines:
        sample = _first_lines(lines)
        separator = separator or find_separator(sample)
    widest = max((line.count(separator) for line in sample if separator != " "), default=0)
    require_at_most(widest, MAX_TABLE_COLUMNS, f"columns in '{name}'", "Save fewer columns.")

    def rows() -> Iterator[NumberedRow]:
        with _lines(name, encoding) as lines:
            yield from split_rows(lines, separator)

    return CellSource(name, rows, line_count, separator, sample)


@contextmanager
def _lines(path: str, encoding: str) -> Iterator[Iterator[str]]:
    try:
        with file_errors(path), open(path, encoding=encoding, errors=error_handler(encoding)) as f:
            yield (tidied(line) for line in iter(lambda: f.readline(_LONGEST_LINE), ""))
    except (csv.Error, UnicodeError) as error:
        raise InputError(
            f"Cannot read '{path}' as a table ({error}). Check its quotation marks, or save "
            "it again as CSV."
        ) from error


def _require_text(path: str) -> None:
    if is_binary(read_start(path)):
        raise InputError(f"'{path}' is not text, nor in another known format. Save it as CSV.")


def _first_lines(lines: Iterator[str]) -> list[str]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and (len(sample) >= _SAMPLE_LINES or size > _LONGEST_LINE):
            break
    return sample
