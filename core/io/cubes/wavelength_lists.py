"""Band centres and widths as users keep them: in a header, in a text file, or typed."""

from __future__ import annotations

import os
import re
from collections import Counter
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..gdal_access import FilePath
from ..tables.text_files import read_text
from .bands import Bands
from .envi_header import number_list, parse_header
from .wavelengths import bands_at

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"\s*({_NUMBER})\s*(?:-|–|to)\s*({_NUMBER})\s*([^\W\d]*)\s*")
_CENTRE_WORDS = re.compile(r"wave|cent|lambda|\bwv?l\b|^\W*(nm|[uµμ]m)\W*$", re.IGNORECASE)
_WIDTH_WORDS = re.compile(r"fwhm|width", re.IGNORECASE)
_WIDTH_IN_SPACINGS = (0.3, 10)  # Outside this, an unnamed second column is something else.


def typed_wavelengths(text: str, count: int) -> Bands:
    """From `450, 550, 650`, or from `400-1000` for `count` evenly spaced bands."""
    if ends := _RANGE.fullmatch(text):
        return _checked(np.linspace(float(ends[1]), float(ends[2]), count), ends[3], None, text)
    return _parsed(text, count, "the typed wavelengths")


def read_wavelengths(path: FilePath, count: int) -> tuple[Bands, Array | None]:
    """The bands that a file lists, and which it marks good. `count` is how many are expected."""
    text, name = read_text(Path(path)), f"'{os.path.basename(path)}'"
    header = parse_header(text)
    if not header:
        return _parsed(text, count, name), None
    listed = header.get("wavelength") or header.get("wavelengths", "")
    size = len(listed.strip(", ").split(","))
    centres = number_list(listed, count)
    centres = number_list(listed, size) if centres is None else centres
    if centres is None:
        raise InputError(f"The header {name} lists no wavelengths. Choose another file.")
    widths, flags = (number_list(header.get(key), len(centres)) for key in ("fwhm", "bbl"))
    bands = _checked(centres, header.get("wavelength units", ""), widths, name)
    return bands, None if flags is None else flags != 0


def _parsed(text: str, count: int, name: str) -> Bands:
    lines = [line for line in text.splitlines() if line.strip()]
    # A comma is a decimal mark where something else separates, or where each line is one number.
    lone = all(re.fullmatch(r"\s*\d+(,\d+)?\s*", line) for line in lines[1:]) and len(lines) > 2
    if not re.search(r"\d\.\d", text) and (lone or re.search(r"\d(;|\t| +\d)", text)):
        lines = [re.sub(r"(?<=\d),(?=\d)", ".", line) for line in lines]
    rows = [[cell for cell in re.split(r"""[\s,;|{}\[\]"']+""", line) if cell] for line in lines]
    numbers = [[float(c) for c in row if re.fullmatch(_NUMBER, c)] for row in rows]
    numbers = [[] if line.lstrip()[0] in "#;" else row for line, row in zip(lines, numbers)]
    shapes = [(len(row), len(own)) for row, own in zip(rows, numbers)]
    filled = Counter(shape for shape in shapes if shape[1])
    if not filled:
        raise InputError(f"There are no numbers in {name}. Give one wavelength for each band.")
    usual, repeats = filled.most_common(1)[0]
    if sum(map(len, numbers)) == count and repeats != count:  # A list, however it is wrapped.
        return _checked(np.concatenate(numbers), "", None, name)
    table = np.array([own for own, shape in zip(numbers, shapes) if shape == usual])
    first = shapes.index(usual)
    if len(table) == 1 or (table.shape[1] == count != len(table)):
        return _from_columns(table.T, [], name)
    heading = lines[first - 1].lstrip("#; ") if first else ""
    titles = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", heading) else r"\s+(?![(\[])", heading)
    if len(titles) == len(rows[first]):
        titles = [t for t, cell in zip(titles, rows[first]) if re.fullmatch(_NUMBER, cell)]
    return _from_columns(table, titles if len(titles) == table.shape[1] else [], name)


def _from_columns(table: Array, titles: list[str], name: str) -> Bands:
    """The columns of centres and widths, by their titles or else by their place."""
    titles = titles or [""] * table.shape[1]
    widths = [n for n, title in enumerate(titles) if _WIDTH_WORDS.search(title)]
    centres = [n for n, t in enumerate(titles) if _CENTRE_WORDS.search(t) and n not in widths]
    counting = np.all(np.diff(table, axis=0) == 1, axis=0) & (table[0] < 100)
    column = next(iter([*centres, *np.flatnonzero(~counting)]), 0)
    if not any(titles) and column + 1 < table.shape[1] and len(table) > 1:
        spacing = np.median(np.abs(np.diff(table[:, column])))
        low, high = (spacing * limit for limit in _WIDTH_IN_SPACINGS)
        widths = [column + 1] if low <= np.median(table[:, column + 1]) <= high else []
    return _checked(table[:, column], titles[column], table[:, widths[0]] if widths else None, name)


def _checked(centres: Array, unit: str, widths: Array | None, name: str) -> Bands:
    bands = bands_at(centres, unit, widths)
    if bands.wavelengths is None:
        raise InputError(
            f"The numbers in {name}, {centres[0]:g} to {centres[-1]:g}, are not wavelengths. Give "
            "the centre of each band, in nanometres or micrometres."
        )
    return bands
