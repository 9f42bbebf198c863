"""Puts one name over each column, and tells which names stand for bands."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ..cubes.bands import Bands
from ..cubes.wavelengths import spectral_columns
from .cells import CellSource
from .layout import Layout, Row, find_layout
from .numbers import half_width, is_missing, is_number

_COMMENT = re.compile(r"(#+|//)(\s+|(?!\d))")
_ODD_SHARE = 0.1  # More odd names among the bands than this are columns of their own kind.


def fitted_layout(rows: list[Row], source: CellSource) -> Layout:
    """The layout of `rows`, with one name over each column."""
    layout = find_layout(rows)
    cells = _header_cells(layout, source)
    if layout.headings and not _fits(cells, layout, source.separator):
        plain = [r for r in rows if r.line > layout.headings[-1].line or not _is_comment(r)]
        if _is_comment(layout.header) and plain:  # It is a remark, not names behind a `#`.
            return fitted_layout(plain, source)
        raise InputError(
            f"Line {layout.header.line} of '{source.path}' names {len(cells)} columns, but the "
            f"rows have {layout.columns.stop}. Name every column, and separate them with a "
            "character that occurs neither in names nor in numbers."
        )
    header, columns = Row(layout.header.line, cells), layout.columns
    filled = header.filled or [columns.start]
    columns = range(min(columns.start, filled[0]), max(columns.stop, filled[-1] + 1))
    if not layout.headings and len(cells) > columns.stop:
        # Nothing names the columns that this row leaves empty.
        columns = range(columns.start, max(columns.stop, min(len(cells), _reach(layout.body))))
    numeric = [*layout.numeric, *range(layout.columns.stop, columns.stop)]
    return replace(layout, header=header, columns=columns, numeric=numeric)


def _is_comment(row: Row) -> bool:
    return _COMMENT.match(row.at(0)) is not None


def _header_cells(layout: Layout, source: CellSource) -> list[str]:
    header, count = layout.header, layout.columns.stop
    cells = list(header.cells)
    if mark := _COMMENT.match(cells[0]):
        cells[0] = cells[0][mark.end() :]
    if layout.body and len(cells) != count and header.line <= len(source.first_lines):
        line = source.first_lines[header.line - 1].lstrip("#/ \t").strip()
        # Names may be set apart otherwise than the numbers are, above all in a comment.
        marks = [r"\s{2,}|\t"] * (source.separator == " ") + [r"\s*[,;]\s*"] * bool(mark)
        fitting = (parts for parts in (re.split(m, line) for m in marks) if len(parts) == count)
        cells = next(fitting, list(filter(None, cells)) if source.separator == " " else cells)
    if len(cells) == count - 1 and layout.body and _names_its_rows(layout):
        cells.insert(0, "")  # R writes nothing over the row names.
    return cells


def _fits(cells: list[str], layout: Layout, separator: str) -> bool:
    overhang = separator == " " and layout.body and len(cells) > layout.columns.stop
    return len(cells) >= layout.columns.stop and not overhang


def _reach(rows: list[Row]) -> int:
    return max((n + 1 for row in rows for n in row.filled if is_number(row.cells[n])), default=0)


def _names_its_rows(layout: Layout) -> bool:
    counted = all(row.cells[0] == str(index + 1) for index, row in enumerate(layout.body[:3]))
    return counted or 0 not in layout.numeric


def band_columns(names: Sequence[str], path: str) -> tuple[Array, Bands | None]:
    """Which `names` stand for bands, and the bands. A slip among them would lose one unseen."""
    names = [half_width(name) for name in names]
    columns, bands = spectral_columns(names)
    if bands is not None and bands.wavelengths is not None:
        among = sorted(set(range(columns[0], columns[-1])) - set(columns.tolist()))
        stem = re.split(r"\d", names[columns[0]])[0]
        odd = [names[c] for c in among if re.match(rf"{re.escape(stem)}\d", names[c])]
        if len(columns) > 3 and 0 < len(odd) <= max(1, _ODD_SHARE * len(columns)):
            raise InputError(
                f"In '{path}', the column '{odd[0][:40]}' stands among the bands, but is not "
                f"named like '{names[columns[0]][:40]}'. Correct its name, or move it."
            )
    return columns, bands


def warn_of_unnamed_bands(
    names: Sequence[str], numbers: Array, columns: Array, path: str, progress: Progress
) -> None:
    """Those are columns whose `numbers` are like those of the band `columns` beside them."""
    for column in (index for index, name in enumerate(names) if is_missing(name)):
        band = columns[np.abs(columns - column).argmin()]
        with np.errstate(invalid="ignore", over="ignore"):
            alike = np.abs(numbers[:, column] - numbers[:, band]) < np.abs(numbers[:, band]) / 2
        if abs(band - column) == 1 and 2 * alike.sum() > len(alike):
            progress.warn(
                f"In '{path}', the column beside '{names[band][:40]}' has no name, and is left out "
                "of the spectra. If it is a band, head it with its wavelength."
            )
