"""ENVI's two library formats: the binary .sli with its class table, and the ASCII plot file."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_CELLS, require_at_most
from ...runtime.progress import Progress
from ..cubes.bands import Bands
from ..cubes.envi_header import find_data_file, find_header, number_list, read_header
from ..cubes.scale import brightness, pending_divisor
from ..cubes.wavelengths import bands_at
from ..tables.cells import texts_of
from ..tables.delimited import read_text_table, text_cells
from ..tables.text_files import decode, is_binary, read_start, read_text
from .columns import number_rows
from .library import Library

ASCII_PLOT = re.compile(r"\A\s*ENVI ASCII Plot|^\s*Column 1:.*\s+Column 2:", re.I | re.M)
NAME_FIELD = "spectra names"

_SUFFIXES = (".sli", ".esl", ".slb", ".spl")
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_COLUMN = re.compile(r"\s*Column\s+\d+\s*:(.*)", re.IGNORECASE)
_CLASS_TABLE = re.compile(rf'"?{NAME_FIELD}"? *([,;\t|])', re.IGNORECASE)
_EXACT_NAMES = "percent encoded names"


def is_library(path: Path, start: bytes) -> bool:
    if path.suffix.lower() in (*_SUFFIXES, ".hdr"):
        return not ASCII_PLOT.search(decode(start))
    if (header := find_header(path)) is None:
        return False
    return is_binary(start) or _fills(path, read_header(header))


def _fills(path: Path, header: dict[str, str]) -> bool:
    """Whether the header's values are the whole file. A few numbers may well look like text."""
    with suppress(KeyError, ValueError):
        count = math.prod(int(header[key]) for key in ("samples", "lines", "bands"))
        size = count * np.dtype(_TYPES[int(header["data type"])]).itemsize
        named = path.suffix.lower() in (".csv", ".txt")
        return not named and path.stat().st_size == size + int(header.get("header offset", 0))
    return False


def is_class_table(file: Path) -> bool:
    """Whether `file` holds the attributes of the .sli file of its name."""
    named = decode(read_start(file)).lstrip('"').lower().startswith(NAME_FIELD)
    return named and file.with_suffix(".sli").is_file()


def read_sli(path: Path, progress: Progress) -> Library:
    header_file = path if path.suffix.lower() == ".hdr" else find_header(path)
    if header_file is None:
        raise InputError(f"'{path}' has no .hdr file beside it. Copy its header there.")
    header = read_header(header_file)
    if header.get("samples") == header.get("lines") == "1" and "bands" in header:
        # An image of one pixel, as which Resonon's and other software saves a spectrum.
        header = {
            NAME_FIELD: listable(path.name.split(".")[0]),
            **header,
            "samples": header["bands"],
        }
    elif header.get("bands", "1") != "1" and "library" not in header.get("file type", "").lower():
        raise InputError(f"'{path}' is an image, not a spectral library. Choose a library.")
    data_file = find_data_file(path, _SUFFIXES) if path == header_file else path
    spectra = _read_values(data_file, header, header_file)
    count, channels = spectra.shape
    if (ignored := number_list(header.get("data ignore value"), 1)) is not None and ignored[0]:
        with np.errstate(over="ignore"):
            spectra[(spectra == ignored[0]) | (spectra == np.float32(ignored[0]))] = np.nan
    if (good := number_list(header.get("bbl"), channels)) is not None:
        spectra[:, good == 0] = np.nan
    if (gain := number_list(header.get("data gain values"), channels)) is not None:
        spectra *= gain
    if (offset := number_list(header.get("data offset values"), channels)) is not None:
        spectra += offset
    factor = number_list(header.get("reflectance scale factor"), 1)
    library = Library(
        names=_names(header, count, path, progress),
        spectra=spectra,
        bands=_bands(header, channels, header_file),
        divisor=None if factor is None else pending_divisor(factor[0], brightness(spectra)),
        files=(str(data_file), str(header_file)),
    )
    return _with_class_table(library, data_file)


def _read_values(data_file: Path, header: dict[str, str], header_file: Path) -> Array:
    try:
        entries = {"byte order": "0", "header offset": "0", **header}
        keys = ("lines", "samples", "data type", "byte order", "header offset")
        count, channels, code, big_endian, offset = (int(float(entries[key])) for key in keys)
        dtype = np.dtype(_TYPES[code]).newbyteorder(">" if big_endian else "<")
        if min(count, channels) < 1 or offset < 0:
            raise ValueError("a size is not positive")
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(
            f"'{header_file}' does not give the size and data type of an ENVI library ({error}). "
            "Save the library again."
        ) from error
    what = f"values in '{data_file}'"
    require_at_most(count * channels, MAX_TABLE_CELLS, what, "Save fewer spectra.")
    if data_file.stat().st_size < offset + count * channels * dtype.itemsize:
        raise InputError(f"'{data_file}' is shorter than its header says. Copy it again.")
    with open(data_file, "rb") as file, np.errstate(invalid="ignore"):
        values = np.fromfile(file, dtype, count * channels, offset=offset)
        return values.astype(float).reshape(count, channels)


def _bands(header: dict[str, str], channels: int, header_file: Path) -> Bands:
    listed = header.get("wavelength") or header.get("wavelengths")
    unit = header.get("wavelength units", "")
    if not listed or unit.lower() == "index":
        return Bands.all(channels)
    if (centres := number_list(listed, channels)) is None:
        raise InputError(
            f"'{header_file}' does not list one wavelength for each of its {channels} samples. "
            "Correct the list."
        )
    return bands_at(centres, unit, number_list(header.get("fwhm"), channels))


def _names(header: dict[str, str], count: int, path: Path, progress: Progress) -> tuple[str, ...]:
    listed = [name.strip() for name in header.get(NAME_FIELD, "").split(",")]
    exact = [unquote(name.strip()) for name in header.get(_EXACT_NAMES, "").split(",")]
    names = exact if list(map(listable, exact)) == listed else listed
    if len(names) >= count and not any(names[count:]):
        return tuple(names[:count])
    if any(names):
        progress.warn(f"'{path.name}' has {len(names)} names for {count} spectra; none is used.")
    return ("",) * count


def _with_class_table(library: Library, data_file: Path) -> Library:
    """Join the CSV of the same name by spectrum name, or by row order if it has no names."""
    candidates = (data_file.with_suffix(".csv"), data_file.with_suffix(".CSV"))
    if (file := next(filter(Path.is_file, candidates), None)) is None:
        return library
    try:
        fields = _fields(file)
    except InputError:
        return library  # It is some other file, and the spectra do not depend on it.
    count = len(next(iter(fields.values()), ()))
    key = next((k for want in (NAME_FIELD, "name") for k in fields if k.lower() == want), None)
    wanted = list(map(listable, library.names))
    listed = [listable(name) for name in fields.pop(key)] if key else wanted
    if listed == wanted and count == len(library):
        rows: list[int | None] = list(range(len(library)))
    elif key and set(listed) & set(wanted):
        rows = list(map({name: row for row, name in enumerate(listed)}.get, wanted))
    else:
        return library
    attributes = {
        name: tuple("" if row is None else cells[row] for row in rows)
        for name, cells in fields.items()
    }
    return replace(library, attributes=attributes, files=(*library.files, str(file)))


def _fields(file: Path) -> dict[str, list[str]]:
    """A class table is text throughout: `007`, `NA` and `Total` are classes like any other."""
    if not (mark := _CLASS_TABLE.match(decode(read_start(file)))):
        table = read_text_table(file)
        return {name: table.cells(column) for column, name in enumerate(table.names) if name}
    names, *rows = (texts_of(cells) for _, cells in text_cells(file, separator=mark[1]).rows())
    rows = [row + [""] * len(names) for row in rows if any(row)]
    return {name: [row[column] for row in rows] for column, name in enumerate(names) if name}


def read_ascii_plot(path: Path, _: Progress) -> Library:
    lines = read_text(path).split("\n")
    named = {n: match[1] for n, line in enumerate(lines) if (match := _COLUMN.match(line))}
    if len(named) < 2:
        raise InputError(f"'{path}' names no column of spectra. Export it from ENVI again.")
    axis_name, *names = (re.sub(r"~~.*", "", name).strip() for name in named.values())
    table = number_rows(lines, max(named) + 1, path, len(named))
    return Library(tuple(names), table[:, 1:].T, bands_at(table[:, 0], axis_name))


def listable(name: str) -> str:
    """A name that can stand in a header's list."""
    return " ".join(name.translate(str.maketrans(",{}", "-()")).split()).lstrip("; ")


def write_sli(file: Path, library: Library) -> None:
    """Writes the header too. Without wavelengths, absent bands keep their place, marked bad."""
    bands, spectra = library.bands, library.spectra
    lists = {NAME_FIELD: list(map(listable, library.names))}
    if lists[NAME_FIELD] != list(library.names):
        lists[_EXACT_NAMES] = [quote(name, safe="") for name in library.names]
    if bands.wavelengths is not None:
        lists["wavelength"] = list(map(repr, bands.wavelengths.tolist()))
        if bands.widths is not None:
            lists["fwhm"] = list(map(repr, bands.widths.tolist()))
    else:
        spectra = np.full((len(library), bands.total), np.nan)
        spectra[:, bands.numbers - 1] = library.spectra
        lists["bbl"] = ["0" if empty else "1" for empty in np.isnan(spectra).all(axis=0)]
    entries = {
        "samples": spectra.shape[1],
        "lines": len(library),
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Spectral Library",
        "data type": 5,
        "interleave": "bsq",
        "byte order": 0,
        "wavelength units": "Unknown" if bands.wavelengths is None else "Nanometers",
        **({"reflectance scale factor": library.divisor} if library.divisor else {}),
        **{key: "{\n " + ",\n ".join(items) + "}" for key, items in lists.items()},
    }
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in entries.items())
    file.with_suffix(".hdr").write_bytes(text.encode("utf-8", "replace"))
    file.write_bytes(spectra.astype("<f8").tobytes())
