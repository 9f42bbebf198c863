"""Wavelength units, and wavelengths written inside names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .bands import Bands

# Names of units, and their size in nm.
_UNITS = (
    (r"nm|nano\w*", 1.0),
    (r"[uµμ]m|mi[ck]ro\w*", 1e3),
    (r"mm|milli\w*", 1e6),
    (r"m|met(er|re)s?", 1e9),
    (r"[aå]ngstr\w*", 0.1),
)
_WAVENUMBER = re.compile(r"wave[ _]?number|cm\^?[-⁻][1¹]|1/cm", re.IGNORECASE)
_OPTICAL_NM = (100, 100_000)  # From the ultraviolet to the far infrared.
_DECIMAL = r"(\d{1,9}(?:[.,]\d+)?(?:e[-+]\d\d?)?)"
_WITH_UNIT = re.compile(rf"{_DECIMAL}[\s_]*(nm\b|nanomet|[uµμ]m\b|micro)", re.IGNORECASE)
_BRACKETED = re.compile(rf"[(\[]\s*{_DECIMAL}\s*[)\]]")
_LABELLED = re.compile(r"(\D*)(\d{1,9}(?:[.,_]\d+)?(?:e[-+]\d\d?)?)(\D*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<![\d.,])(\d{1,2})[.,'’\s](\d{3})(?=[.,]\d)")
_BAND_WORDS = ("", "b", "band", "ch", "channel")


def stated_unit(text: str | None) -> float | None:
    """Nanometres per unit, if `text` names a unit of length."""
    for word in re.findall(r"[^\W\d_]+", (text or "").lower()):
        for pattern, factor in _UNITS:
            if re.fullmatch(pattern, word):
                return factor
    return None


def nanometres_per_unit(unit: str | None, centres: Array) -> float:
    """The factor to nm. A unit that is unknown, or cannot be true, is told from the numbers."""
    middle = float(np.median(centres))
    for factor in (stated_unit(unit), 1.0, 1e3, 1e6, 1e9):
        if factor and _OPTICAL_NM[0] <= middle * factor < _OPTICAL_NM[1]:
            return factor
    return 1.0


def are_band_numbers(values: Array) -> bool:
    """Whether supposed wavelengths merely count the bands."""
    whole = (
        len(values) and np.isfinite(values).all() and np.all(values % 1 == 0) and values.max() < 1e6
    )
    return bool(whole and 0 <= values.min() < 100 and len(np.unique(values)) == len(values))


def numbered_bands(numbers: Array, total: int = 0) -> Bands:
    """Bands without wavelengths, whether `numbers` count from 0 or from 1."""
    numbers = numbers.astype(int) + int(numbers.min() == 0)
    return Bands(numbers, max(total, int(numbers.max())))


def bands_at(centres: Array, unit: str | None = None, widths: Array | None = None) -> Bands:
    """Bands from centres in any unit, or from band numbers. An unusable centre becomes 0 nm."""
    if are_band_numbers(centres) and not (stated_unit(unit) == 1e3 and centres.min() > 1):
        return numbered_bands(centres)
    known = (centres > 0) & (centres < 1e9)
    if len(np.unique(centres[known])) < min(2, len(centres)) or not known.any():
        return Bands.all(len(centres))
    centres = np.where(known, centres, 0.0)
    if _WAVENUMBER.search(unit or ""):
        nanometres = 1e7 / np.where(centres > 1e-2, centres, np.inf)
    else:
        nanometres = centres * nanometres_per_unit(unit, centres[known])
    if not np.array_equal(nanometres, centres):
        nanometres = nanometres.round(6)  # 0.35 µm is 350 nm, not 349.99999999999994.
    if widths is None or not np.all((widths[known] > 0) & (widths[known] < 1e9)):
        return Bands.all(len(centres), nanometres)
    widths = np.where(known, widths, 0.0) * (nanometres / np.where(known, centres, 1))
    share = np.median(widths[known]) / max(np.median(nanometres[known]), 1e-9)
    # Widths are sometimes in the other of nanometres and micrometres.
    widths *= 1e-3 if share > 1 else 1e3 if share < 5e-5 else 1
    return Bands.all(len(centres), nanometres, widths.round(9))


def wavelengths_in_names(names: list[str]) -> Array | None:
    """Centres in nm from names such as `band 1 (418.2 Nanometers)`, if every name has one."""
    columns, bands = spectral_columns(names)
    if len(columns) < len(names) or bands is None or bands.wavelengths is None:
        return None
    # Such runs are years, or `Band 101` to `Band 200` left of a longer cube.
    counted = np.all(bands.wavelengths % 1 == 0) and np.median(np.diff(bands.wavelengths)) == 1
    return None if counted and (bands.axis.min() < 340 or len(names) < 60) else bands.wavelengths


def spectral_columns(names: Sequence[str]) -> tuple[Array, Bands | None]:
    """Which `names` stand for bands, as `454`, `Wave_500`, `0.45 µm` or `B12` do, and the bands.

    They are the largest family of names that differ only in their number. Wavelengths win over
    mere numbering, which is how other columns (`trait1`, `trait2`) often run.
    """
    families: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for index, name in enumerate(names):
        if found := _number_in(name):
            families[found[0]][index] = found[1]
    best: tuple[tuple[bool, int], Array, Bands | None] = ((False, 0), np.array([], int), None)
    for (label, unit), members in families.items():
        if len(members) < min(2, len(names)):
            continue
        bands = bands_at(_without_thousands(np.array(list(members.values()))), f"{label} {unit}")
        spectral = bands.wavelengths is not None or label.strip(" _-.#") in _BAND_WORDS
        rank = (spectral and len(members) > 2, len(members))
        if rank > best[0]:
            best = (rank, np.array(list(members)), bands)
    return best[1], best[2]


def _number_in(name: str) -> tuple[tuple[str, str], float] | None:
    """The words before and after a name's number, and the number."""
    name = _THOUSANDS.sub(r"\1\2", name.strip().lower()[-200:])
    name = re.sub(r"^(\d{1,2})['’\s](\d{3})$", r"\1\2", name)
    if match := _WITH_UNIT.search(name):
        family, number = ("", "nm" if match[2].startswith("n") else "um"), match[1]
        if labelled := _LABELLED.fullmatch(name):
            family, number = (labelled[1], family[1]), labelled[2]
    elif match := _LABELLED.fullmatch(name):
        family, number = (match[1], match[3]), match[2]
    elif match := _BRACKETED.search(name):
        family, number = ("(", ")"), match[1]
    else:
        return None
    return family, float(re.sub("[,_]", ".", number))


def _without_thousands(values: Array) -> Array:
    """Among nanometres, `1,005` after `995` has its thousands marked."""
    small = (values >= 1) & (values < 100)
    marked = np.any(values[small] % 1) and 300 <= values.max() < 1000
    return np.where(small, (values * 1e3).round(), values) if marked else values
