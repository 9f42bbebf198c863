"""Tables in which nothing says where the wavelengths are: what may pass for spectra."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ..cubes.wavelengths import are_band_numbers, bands_at
from ..tables.numbers import is_number
from ..tables.reader import TextTable
from .library import Library
from .roles import is_axis

_FIRST_BAND_NM, _LAST_BAND_NM = (350, 900), (600, 15_000)  # Of any optical sensor.
_MOST_REMARKS = 2  # A title and a source. More text belongs to a format that we do not know.
_LARGEST_COUNT = 65_535  # Of a 16-bit sensor.
_SCALES_APART = 500  # Further than snow from water; a shade of zero is not counted.
_SHADE = 1e-3  # Below this reflectance, a spectrum is shade.
_SURE_LENGTH = 12  # From so many values on, a smooth run is told from a chance one.


def read_signature(table: TextTable, progress: Progress) -> Library | None:
    """Value, wavelength and perhaps standard deviation, without a header, as SCP exports them."""
    if any(table.names) or table.numbers.shape[1] not in (2, 3) or len(table) < 3:
        return None
    values, centres, *spread = table.numbers.T
    if not np.isfinite(centres).all() or np.any(np.diff(centres) <= 0):
        return None
    bands = bands_at(centres)
    if bands.wavelengths is None:
        fitting = np.all(np.diff(centres) == 1) and not are_band_numbers(values)
    else:
        ends = zip(bands.axis[[0, -1]], (_FIRST_BAND_NM, _LAST_BAND_NM))
        fitting = all(low <= end <= high for end, (low, high) in ends)
    # Under wavelengths in the first column, a rising spectrum may look like wavelengths too.
    steadier = is_axis(values) and (len(values) >= _SURE_LENGTH or values[0] * 1e3 >= 350)
    if not fitting or steadier or any(np.any(sd < 0) or sd.sum() > values.sum() for sd in spread):
        return None
    path = Path(table.path)
    progress.info(
        f"'{path.name}' is read as a signature of the Semi-Automatic Classification Plugin: "
        "value, wavelength and standard deviation."
    )
    return Library((path.stem,), values[None], bands)


def require_plausible(library: Library, table: TextTable) -> Library:
    """Refuse `library` unless its numbers could be spectra and its file holds little else."""
    if reason := _doubt(library.spectra, table):
        raise InputError(
            f"Cannot tell that '{table.path}' holds spectra: it names no wavelengths, and "
            f"{reason}. Head a first column 'wavelength' or 'band', and put one spectrum in each "
            "of the others."
        )
    return library


def _doubt(spectra: Array, table: TextTable) -> str:
    if table.skipped > _MOST_REMARKS:
        return f"{table.skipped} of its lines are text of an unknown format"
    fractions = [name for name in table.names if is_number(name) and not name.isdigit()]
    if 2 * len(fractions) > len(table.names):
        return "its first line is neither names nor a whole row of numbers"
    if any(table.strays.keys() - {0}):
        return "it mixes columns of text and of numbers"
    if spectra.shape[1] < 3:
        return "it has fewer than three values for each spectrum"
    sizes = np.abs(np.nan_to_num(spectra))
    if sizes.max() > _LARGEST_COUNT or np.mean(spectra < 0) > 0.5:
        return "its numbers are beyond any reflectance"
    for levels in (sizes.mean(axis=1), sizes.mean(axis=0)):
        levels = levels[levels > _SHADE]
        if len(levels) and levels.max() > max(2, _SCALES_APART * np.median(levels)):
            return "its numbers are on very different scales"
    levels = sizes.max(axis=1)
    if np.any((levels > _SHADE) & (levels <= 1)) and levels.max() > 20:
        return "its numbers are on very different scales"
    if any(_is_even_run(values) for values in spectra):
        return "one of its supposed spectra advances in even steps"
    return ""


def _is_even_run(values: Array) -> bool:
    steps = np.diff(values)
    even = len(values) >= _SURE_LENGTH and steps[0] != 0 and np.allclose(steps, steps[0], 1e-3, 0)
    return bool(even and is_axis(values))
