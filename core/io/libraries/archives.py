"""The text files of three public archives: USGS splib07, ECOSTRESS (formerly ASTER), RELAB."""

from __future__ import annotations

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ..cubes.wavelengths import bands_at
from ..tables.numbers import is_number
from ..tables.text_files import read_text
from .columns import keyed_lines, number_rows
from .library import Library

USGS_TITLE = re.compile(r"\A\s*(\S+)[ \t]+Record\s*=\s*\d+\s*:(.*)", re.IGNORECASE)
ECOSTRESS_KEY = re.compile(r"\A\s*Name\s*:.*\s+Type\s*:|^[ \t]*X Units\s*:", re.I | re.M)
# The count of rows; then rows of wavelength, reflectance and perhaps its standard deviation.
RELAB_COUNT = re.compile(
    r"\A\s*(\d{1,6})[ \t]*\n(?=([ \t]*\d[\d.]*([ \t]+[-.\d]\S*){1,2}[ \t]*\n){2})"
)
COMPANION_FILE = re.compile(
    r"ancillary|^s\w*07.*(wavelength|wavenumber|waves_|bandpass|resolution)|readme|_meta\.txt$",
    re.I,
)

_USGS_CODES = re.compile(r"\s+(\S+)\s+(AREF|RREF|RTGC|TRAN)$")
_USGS_AXIS = re.compile(r"\s*(wavelength|wavenumber|bandpass|resolution)", re.IGNORECASE)
_ASD_CENTRES = np.arange(350.0, 2501.0)


def read_usgs(path: Path, _: Progress) -> Library:
    """One spectrum; its wavelengths are in another file, in this folder or one or two above."""
    collection, title, values = _read_record(path)
    if _USGS_AXIS.match(title):
        raise InputError(f"'{path}' describes an instrument's channels. Choose a spectrum file.")
    codes = _USGS_CODES.search(title)
    name, instrument = (title[: codes.start()], codes[1]) if codes else (title, "")
    if found := _companion(path, "wavelength|waves_", len(values), collection, instrument[:3]):
        centres, files = found[1], [str(found[0])]
    elif len(values) == len(_ASD_CENTRES):
        centres, files = _ASD_CENTRES, []
    else:
        raise InputError(
            f"'{path}' has no wavelengths of its own. Put the one USGS 'Wavelengths' file with "
            f"its {len(values)} channels in the same folder or the one above."
        )
    widths = _companion(path, "bandpass", len(values), collection, instrument[:5])
    # The archive prints single-precision numbers in full: 0.35 µm is 3.4999999e-001.
    centres = np.array([float(f"{centre:.7g}") for centre in centres])
    bands = bands_at(centres, None, widths[1] if widths else None)
    return Library((name,), values[None], bands, 1.0, tuple(files))


def _read_record(path: Path) -> tuple[str, str, Array]:
    """The collection, the title and the values."""
    text = read_text(path)
    if not (title := USGS_TITLE.match(text)):
        return "", "", np.empty(0)
    values = number_rows(text.split("\n"), text.count("\n", 0, title.end()) + 1, path, 1)
    return title[1], " ".join(title[2].split()), values[:, 0]


def _companion(
    path: Path, kind: str, count: int, collection: str, instrument: str
) -> tuple[Path, Array] | None:
    """The nearest list of `count` wavelengths or widths, if those that fit best agree."""
    for folder in list(path.resolve().parents)[:3]:
        found = []
        for file in sorted(folder.glob("*.[tT][xX][tT]")):
            if re.search(kind, file.name, re.IGNORECASE):
                source, title, values = _read_record(file)
                if len(values) == count:
                    found.append(((source == collection, instrument in title), file, values))
        if found:
            fit, file, values = max(found, key=lambda entry: entry[0])
            rivals = (other for rank, _, other in found if rank == fit)
            agree = all(np.allclose(other, values, equal_nan=True) for other in rivals)
            return (file, values) if agree else None
    return None


def read_ecostress(path: Path, progress: Progress) -> Library:
    lines = read_text(path).split("\n")
    start = next((n for n, line in enumerate(lines) if _is_pair(line)), len(lines))
    keys = keyed_lines(lines[:start], ":")
    table = number_rows(lines, start, path, 2, skip_odd=True)
    stated = keys.get("number of x values", "")
    if stated.isdigit() and stated != str(len(table)):
        progress.warn(f"'{path.name}' announces {stated} values, but {len(table)} can be read.")
    quantity = keys.get("y units", "").lower()
    if quantity.startswith(("tr", "em", "ab")):
        progress.warn(f"'{path.name}' holds {quantity}, not reflectance.")
    fields = ("type", "class", "subclass", "genus", "species", "particle size", "sample no.")
    return Library(
        names=(" ".join(keys.get("name", path.stem).split()),),
        spectra=table[None, :, 1],
        bands=bands_at(table[:, 0], keys.get("x units")),
        divisor=100.0 if re.search("%|p[er]+c", quantity) else None,
        attributes={field: (keys[field],) for field in fields if field in keys},
    )


def _is_pair(line: str) -> bool:
    cells = line.split()
    return len(cells) == 2 and all(map(is_number, cells))


def read_relab(path: Path, _: Progress) -> Library | None:
    """Notes on the sample follow the counted rows. None if the first line counts no rows."""
    text = read_text(path)
    mark = RELAB_COUNT.match(text)
    start, lines = text.count("\n", 0, mark.end() if mark else 0), text.split("\n")
    rows = list(
        takewhile(lambda line: line.strip() and all(map(is_number, line.split())), lines[start:])
    )
    if not mark or len(rows) > int(mark[1]):
        return None
    if len(rows) < int(mark[1]):
        raise InputError(
            f"'{path}' announces {mark[1]} rows, as a RELAB file does, but has {len(rows)}. Copy "
            "it again, or delete its first line."
        )
    table = number_rows(lines[: start + len(rows)], start, path)
    return Library((path.stem,), table[None, :, 1], bands_at(table[:, 0]))
