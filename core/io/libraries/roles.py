"""Tells what a column beside the spectra holds, from its heading and its numbers."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ..cubes.wavelengths import are_band_numbers, bands_at

WAVELENGTH = re.compile(
    r"wave[ _]?(l|n)|wellenl|longueur|longitud de|lunghezza|comprimento de|golfl|波[长長]|длина"
    r"|^\W*(wl|wvl?|wav|waves?|cwl|lambda|λ|x|nm|[uµμ]m|nanomet\w*|micro(n|met)\w*|cent(er|re))"
    r"(\W|_|$)",
    re.IGNORECASE,
)
BAND_OF = re.compile(r"band of ([0-9]{1,5})", re.IGNORECASE)
WIDTH = re.compile(r"fwhm|band[ _]?width", re.IGNORECASE)

_BAND = re.compile(r"\W*(bands?|bande|channel|kanal|index|no|nr)(?:[\W_]+(\w+))?\W*", re.I)
_GOOD = re.compile(r"bbl|good[ _]?(band|wavelength)s?", re.IGNORECASE)
_SPREAD = re.compile(
    r"st(an)?d(ard)?[\W_]*(dev|err)|stdev|uncertaint|^\W*(s\.?d|std|sigma|err(or)?)\W*$|_sd$", re.I
)
_UNIT = re.compile(r"wave\w*[ _]?units?", re.IGNORECASE)


def role_of(name: str, values: Array) -> str | None:
    """None for a spectrum; else `widths`, `good`, `wavelengths`, `numbers`, `spread` or `unit`."""
    known = values[np.isfinite(values)]
    if is_band_heading(name) and are_band_numbers(values):
        return "numbers"
    if WIDTH.match(name) and np.all(values > 0):
        return "widths"
    if _GOOD.fullmatch(name) and np.isin(values, (0, 1)).all():
        return "good"
    if WAVELENGTH.search(name) and is_axis(known):
        return "wavelengths"
    if _SPREAD.search(name) and np.all(known >= 0):
        return "spread"
    return "unit" if _UNIT.fullmatch(name) else None


def is_band_heading(name: str) -> bool:
    return bool(_BAND.fullmatch(name) or BAND_OF.fullmatch(name))


def is_axis(values: Array) -> bool:
    """Whether unlabelled numbers advance as wavelengths do, and as a spectrum hardly could."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    if not (step := np.median(steps)):
        return False
    if are_band_numbers(values):
        return bool(step == 1 and np.all(steps > 0))
    centres = bands_at(values).wavelengths
    if centres is None or centres.min() < 150 or centres.max() < 650 or centres.min() > 1e5:
        return False
    if len(values) < 12:
        return bool(np.all(steps / step > 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        even = np.abs(steps[1:] / steps[:-1] - 1) < 0.35
    return bool(np.mean(steps / step > 0) >= 0.9 and even.mean() >= 0.7)
