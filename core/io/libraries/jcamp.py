"""JCAMP-DX, the exchange format of laboratory spectrometers (McDonald and Wilks, 1988)."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_LIBRARY_CHANNELS
from ...runtime.progress import Progress
from ..cubes.wavelengths import bands_at, stated_unit
from ..tables.numbers import NumberStyle
from ..tables.text_files import read_text
from .combining import combine
from .library import Library

MARK = re.compile(r"^\s*##\s*(JCAMP[-_ ]?DX|XY ?DATA|XY ?POINTS)\s*=", re.IGNORECASE | re.MULTILINE)

# In the compressed forms, a letter stands for a sign and a first digit.
_VALUE = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10)))
_DIFFERENCE = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10)))
_REPEAT = dict(zip("STUVWXYZs", range(1, 10)))
# An `E` is also the digit 5, so an exponent needs its sign.
_TOKEN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]\d+)?|[@%A-Za-s]\d*\.?\d*|[^\s,;]")


def read_jcamp(path: Path, progress: Progress) -> Library:
    """Every block of the file that holds a spectrum."""
    blocks: list[dict[str, str]] = [{}]
    for record in re.split(r"(?m)^[ \t]*##", re.sub(r"\$\$.*", "", read_text(path)))[1:]:
        label, _, value = record.partition("=")
        label = re.sub(r"[\s\-/_]", "", label).upper()
        if label == "TITLE":
            blocks.append({})
        blocks[-1][label] = value.strip()
    found = [_spectrum(b, path, progress) for b in blocks if "XYDATA" in b or "XYPOINTS" in b]
    if not found:
        raise InputError(
            f"The JCAMP-DX file '{path}' has no XYDATA or XYPOINTS. Export the spectrum as CSV."
        )
    return combine(found, progress)


def _spectrum(block: dict[str, str], path: Path, progress: Progress) -> Library:
    def number(label: str, default: float = math.nan) -> float:
        return NumberStyle().parse(block[label]) if label in block else default

    unit, quantity = block.get("XUNITS", "").lower(), block.get("YUNITS", "").lower()
    if not (stated_unit(unit) or re.search(r"1/cm|cm\^?-1|wavenumber|^$", unit)):
        raise InputError(f"The JCAMP-DX file '{path}' is in {unit}. Choose an optical spectrum.")
    lines = block.get("XYDATA", block.get("XYPOINTS", "")).split("\n")
    try:
        if "++" in lines[0]:
            places, starts, values = _unpacked(lines[1:])
            ends = (number("FIRSTX"), number("LASTX"), number("DELTAX"))
            centres = _centres(places, np.array(starts) * number("XFACTOR", 1), len(values), *ends)
        else:
            cells = re.findall(r"[^\s,;]+", " ".join(lines[1:]).replace("?", "nan"))
            centres, values = np.array(cells, float).reshape(-1, 2).T
            centres = centres * number("XFACTOR", 1)
        if not len(values) or number("NPOINTS", len(values)) != len(values):
            raise ValueError(f"it has {len(values)} of {number('NPOINTS', 0):.0f} points")
    except (ValueError, IndexError) as error:
        raise InputError(
            f"The JCAMP-DX file '{path}' is damaged or cut short ({error}). Export it again."
        ) from error
    if quantity and "refl" not in quantity and quantity.strip("% ") != "r":
        progress.warn(f"'{path.name}' holds {quantity}, not reflectance.")
    name = " ".join(block.get("TITLE", "").split()) or path.stem
    spectra = np.array([values]) * number("YFACTOR", 1)
    divisor = 100.0 if re.search("%|percent", quantity) else None
    return Library((name,), spectra, bands_at(centres, unit), divisor)


def _unpacked(lines: list[str]) -> tuple[list[int], list[float], Array]:
    """The index and the x of each line's first value, and all values."""
    places, starts = [], []
    values: list[float] = []
    checked = False
    for start, *tokens in filter(None, map(_TOKEN.findall, lines)):
        row, ends_in_difference = _line_values(tokens)
        # After a line that ends in a difference, the next repeats its last value as a check.
        if checked and not math.isclose(row[0], values[-1]) and row != [0]:
            raise ValueError(f"the check at {start} fails")
        places.append(len(values) - checked)
        starts.append(float(start))
        values += row[checked:]
        checked = ends_in_difference
        if len(values) > MAX_LIBRARY_CHANNELS:
            raise ValueError(f"it has over {MAX_LIBRARY_CHANNELS:,} points")
    return places, starts, np.array(values)


def _line_values(tokens: list[str]) -> tuple[list[float], bool]:
    row: list[float] = []
    step = None
    for token in tokens:
        if token[0] in _REPEAT:
            count = min(int(_spelt_out(token, _REPEAT)), MAX_LIBRARY_CHANNELS + 1 - len(row))
            row += [row[-1] + (step or 0) * n for n in range(1, count)]
        elif token[0] in _DIFFERENCE:
            step = _spelt_out(token, _DIFFERENCE)
            row.append(row[-1] + step)
        else:
            step = None
            plain = token.replace("?", "nan")
            row.append(_spelt_out(token, _VALUE) if token[0] in _VALUE else float(plain))
    return row, step is not None


def _spelt_out(token: str, digits: dict[str, int]) -> float:
    return float(f"{digits[token[0]]}{token[1:]}")


def _centres(
    places: list[int], starts: Array, count: int, first: float, last: float, step: float
) -> Array:
    """The header's ends are exact, while the x at the start of a line is often rounded."""
    if math.isfinite(first + last):
        return np.linspace(first, last, count)
    if places[-1]:
        step = (starts[-1] - starts[0]) / places[-1]
    if not math.isfinite(step):
        raise ValueError("it states no step")
    return starts[0] + step * np.arange(count)
