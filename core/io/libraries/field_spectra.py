"""One measurement of a field spectrometer: ASD, Spectra Vista (SVC) or Spectral Evolution."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TEXT_BYTES
from ...runtime.progress import Progress
from ..cubes.wavelengths import bands_at
from ..tables.text_files import read_text
from .columns import number_rows
from .library import Library

SVC_MARK = re.compile(r"Spectra Vista SIG|^[ \t]*data[ \t]*=\s*$", re.I | re.M)
SED_MARK = re.compile(r"^[ \t]*Data[ \t]*:\s*\n[ \t]*(Wvl|Chan)", re.I | re.M)

_ASD_VERSION = re.compile(rb"ASD|as[1-9d]")
_ASD_HEADER_BYTES = 484  # Fixed by ASD's format.
_ASD_JOINS_AT = 444  # The offset of its two splice wavelengths.
_ASD_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_ASD_REFLECTANCE = 1  # Its code for that type of data.
_WIDEST_OVERLAP_NM = 100  # Between two detectors of a field spectrometer.


def is_asd(start: bytes) -> bool:
    return bool(_ASD_VERSION.match(start)) and b"\0" in start[3:_ASD_HEADER_BYTES]


def read_asd(path: Path) -> Library:
    """The target over the white reference that is stored after it, from version 2 on."""
    with open(path, "rb") as file:
        data = file.read(MAX_TEXT_BYTES)
    try:
        quantity, _, first, step, code = struct.unpack_from("<BIffB", data, 186)
        (count,) = struct.unpack_from("<H", data, 204)
        target = np.frombuffer(data, _ASD_TYPES[code], count, _ASD_HEADER_BYTES)
        reference = None
        if data[2:3] in b"23456789":
            end = _ASD_HEADER_BYTES + target.nbytes
            taken, _, _, note_length = struct.unpack_from("<HddH", data, end)
            if taken:
                reference = np.frombuffer(data, target.dtype, count, end + 20 + note_length)
        if not (count and 0 < first < 1e5 and 0 < step < 1e3):
            raise ValueError("no channels")
    except (struct.error, KeyError, ValueError) as error:
        raise InputError(
            f"The ASD file '{path}' is damaged or cut short. Copy it again."
        ) from error
    if reference is None and quantity != _ASD_REFLECTANCE:
        raise _no_reflectance(path)
    values = _ratio(target, np.ones(count) if reference is None else reference)
    library = _measurement(path, first + step * np.arange(count), values, 1.0)
    joins = struct.unpack_from("<2f", data, _ASD_JOINS_AT)
    return replace(library, joins=joins) if first < joins[0] < joins[1] < 1e5 else library


def read_svc(path: Path, _: Progress) -> Library:
    """Columns are wavelength, reference, target and reflectance in percent."""
    lines = read_text(path).split("\n")
    marks = (n for n, line in enumerate(lines) if re.fullmatch(r"\s*data\s*=\s*", line, re.I))
    table = number_rows(lines, next(marks, len(lines)) + 1, path, 4)
    table = table[_without_overlaps(table[:, 0])]
    return _measurement(path, table[:, 0], table[:, 3], 100.0)


def _without_overlaps(centres: Array) -> Array:
    """Where two detectors overlap, each keeps its half; both are noisy at their ends."""
    keep = np.ones(len(centres), bool)
    steps_back = np.flatnonzero(np.diff(centres) < 0) + 1
    joins = steps_back[centres[steps_back - 1] - centres[steps_back] < _WIDEST_OVERLAP_NM]
    for start in joins if len(steps_back) <= 2 else ():
        middle = (centres[start - 1] + centres[start]) / 2
        keep[:start] &= centres[:start] < middle
        keep[start:] &= centres[start:] >= middle
    return keep


def read_spectral_evolution(path: Path, _: Progress) -> Library:
    """The columns vary with the settings, and are named in the line after `Data:`."""
    text = read_text(path)
    lines = text.split("\n")
    mark = SED_MARK.search(text)
    row = text.count("\n", 0, mark.end()) if mark else 0
    pattern = (
        r"wvl|chan\S*|reflect\S*(?: +(?:%|\[.*?\]))?|tgt\./ref\.(?: +%)?|\(ref\.?\)|\(target\)"
    )
    names = [name.strip() for name in lines[row].lower().strip().split("\t")]
    if len(names) == 1:  # An editor has turned the tabs into spaces.
        names = re.findall(pattern, names[0])
    table = number_rows(lines, row + 1, path, len(names))

    def column(pattern: str) -> int | None:
        return next((n for n, name in enumerate(names) if re.search(pattern, name)), None)

    axis, ready = column("^wvl"), column(r"^reflect|^tgt\./ref")
    target, reference = column(r"\(target"), column(r"\(ref")
    if axis is not None and ready is not None:
        divisor = 100.0 if "%" in names[ready] else 1.0
        return _measurement(path, table[:, axis], table[:, ready], divisor)
    if axis is None or target is None or reference is None:
        raise _no_reflectance(path)
    return _measurement(path, table[:, axis], _ratio(table[:, target], table[:, reference]), 1.0)


def _ratio(target: Array, reference: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(reference != 0, target.astype(float) / reference, np.nan)


def _measurement(path: Path, centres: Array, values: Array, divisor: float) -> Library:
    name = path.name if path.suffix[1:].isdigit() else path.stem  # Old ASD files count there.
    return Library((name,), values[None], bands_at(centres, "nm"), divisor)


def _no_reflectance(path: Path) -> InputError:
    return InputError(
        f"'{path}' holds neither reflectance nor a white reference. Convert it to reflectance "
        "with the instrument's software."
    )
