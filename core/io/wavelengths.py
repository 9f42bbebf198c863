"""Wavelength units, and wavelengths written inside names."""

from __future__ import annotations

import re

import numpy as np

from ..arrays import Array

_WITH_UNIT = re.compile(r"(\d+(?:\.\d+)?)\s*(nm\b|nanomet|[uµμ]m\b|micro)", re.IGNORECASE)
_BRACKETED_OR_ALONE = re.compile(r"(?:^|\()\s*(\d+(?:\.\d+)?)\s*(?:\)|$)")


def nanometres_per_unit(unit: str | None, centres: Array) -> float:
    """The factor to nm. An unknown unit is told from the size of the numbers."""
    name = (unit or "").strip().lower()
    if name.startswith(("nm", "nano")):
        return 1.0
    if name.startswith(("um", "µm", "μm", "micro")):
        return 1e3
    if name.startswith(("mm", "milli")):
        return 1e6
    return 1e3 if np.max(centres) < 100 else 1.0


def are_band_numbers(values: Array) -> bool:
    """Whether supposed wavelengths merely count the bands."""
    return bool(values[0] in (0, 1) and np.all(values % 1 == 0) and np.all(np.diff(values) > 0))


def wavelengths_in_names(names: list[str]) -> Array | None:
    """Centres in nm from names such as `band 1 (418.2 Nanometers)`, if every name has one."""
    for pattern in (_WITH_UNIT, _BRACKETED_OR_ALONE):
        matches = [match for name in names if (match := pattern.search(name))]
        if len(matches) == len(names):
            centres = np.array([float(match[1]) for match in matches])
            if not are_band_numbers(centres):
                unit = matches[0][2] if pattern is _WITH_UNIT else None
                return centres * nanometres_per_unit(unit, centres)
    return None
