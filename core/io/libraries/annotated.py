"""Spectra in columns under rows of metadata, as SPECCHIO exports them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ..tables.cells import CellSource, NumberedRow, texts_of
from ..tables.numbers import NumberStyle, is_missing, is_number
from .roles import WAVELENGTH, is_axis

_MOST_ROWS = 500  # Of metadata; SPECCHIO knows some hundreds of attributes.
_TESTED_ROWS = 24  # Enough to tell wavelengths from other numbers.
_NAME = re.compile(r"(file|spectr\w+|sample)?[ _]?names?", re.IGNORECASE)


def split_metadata(source: CellSource) -> tuple[CellSource, list[list[str]]] | None:
    """The spectra under a plain header, and the rows of metadata; or None."""
    rows = ((line, cells) for line, raw in source.rows() if any(cells := texts_of(raw)))
    above: list[list[str]] = []
    line, cells = next(rows, (0, [""]))
    while not is_number(cells[0]):
        if not line or len(above) > _MOST_ROWS:
            return None
        above.append(cells)
        line, cells = next(rows, (0, [""]))
    tested = [cells, *(row for _, row in islice(rows, _TESTED_ROWS))]
    width = max(n + 1 for row in tested for n, cell in enumerate(row) if cell)
    notes = [row + [""] * (width - len(row)) for row in above if any(row[1:width])]
    if len(notes) < 2 or not _are_metadata(notes, width):
        return None
    centres = np.array([NumberStyle().parse(row[0]) for row in tested])
    if not is_axis(centres) or (np.all(np.diff(centres) == 1) and centres[0] < 100):
        return None
    heading = next((row[0] for row in notes if WAVELENGTH.search(row[0])), "wavelength")
    header = [heading, *["spectrum"] * (width - 1)]

    def spectra() -> Iterator[NumberedRow]:
        return chain([(line - 1, header)], (row for row in source.rows() if row[0] >= line))

    return replace(source, rows=spectra), [row[:width] for row in notes]


def _are_metadata(notes: list[list[str]], width: int) -> bool:
    """Rows of nothing but words are left to be read as headings."""
    # A last key with a number in it is rather the first wavelength, with a slip.
    slip = re.search(r"^\d|\b\d{3}", notes[-1][0])
    keyed = not slip and not any(is_missing(row[0]) for row in notes)
    full = all(not any(row[width:]) for row in notes)
    numbers = any(is_number(cell) for row in notes[1:] for cell in row[1:])
    return keyed and full and (numbers or any(_NAME.fullmatch(row[0]) for row in notes))


def names_and_fields(notes: list[list[str]]) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """The row that is headed as names gives them, or else the first with the most kinds of text."""
    named = next((row for row in notes if _NAME.fullmatch(row[0])), None)
    named = named or max(notes, key=lambda row: len({c for c in row[1:] if not is_number(c)}))
    return tuple(named[1:]), {row[0]: tuple(row[1:]) for row in notes if row is not named}
