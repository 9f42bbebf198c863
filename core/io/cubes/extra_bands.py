"""Bands that are stacked on a spectrum without being part of it, such as a height or an index."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_BANDS
from .bands import Bands
from .declared import Declared

_OTHER_QUANTITY = re.compile(
    r"(?<![a-z])(height|elev(ation)?|altitude|n?d[est]m|chm|slope|aspect|lidar|temperature|"
    r"nd[a-z]{1,2}i|evi|savi|nbr|vv|vh|hh|hv)(?![a-z])",
    re.IGNORECASE,
)
_FLAGS = re.compile(
    r"(?<![a-z])(qa|scl|f?mask|msk|clouds?|quality|flags?|labels?|class(es)?|alpha)(?![a-z])",
    re.IGNORECASE,
)
_THERMAL_NM = 3000  # Beyond it a band records heat, often in kelvin.
# How many times a band's size must differ from that of the nearest other. Absorption bands are
# dark too, and among a few broad bands the near infrared of a forest stands out tenfold.
_BRIGHT_RATIO, _CLEAR_RATIO = 8.0, 30.0
_UNLIKE_RATIO = 3.0  # Enough for a last band that also shows another picture than its neighbour.
_NARROW_BANDS = 20  # From this many on, every band of a spectrum has others like it.


@dataclass(frozen=True)
class ExtraBands:
    """Of a file of `total` bands. `gain` and `offset` give each the mean and the spread of a
    typical band of the spectrum, starting from its declared units."""

    numbers: tuple[int, ...]
    names: tuple[str, ...]
    gain: tuple[float, ...]
    offset: tuple[float, ...]
    total: int

    def __len__(self) -> int:
        return len(self.numbers)

    @classmethod
    def like(cls, spectra: Array, values: Array, indices: Array, declared: Declared) -> ExtraBands:
        """The file's bands `indices`, of which `values` are a survey, scaled like `spectra`."""
        gain = (np.median(spectra.std(axis=0)) or 1.0) / np.nanstd(values, axis=0)
        offset = spectra.mean() - gain * np.nanmean(values, axis=0)
        numbers, names = (indices + 1).tolist(), [declared.names[index] for index in indices]
        total = declared.bands.total
        return cls((*numbers,), (*names,), (*gain.tolist(),), (*offset.tolist(),), total)

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> ExtraBands:
        numbers, names = tuple(map(int, entry["numbers"])), tuple(map(str, entry["names"]))
        gain, offset = (tuple(map(float, entry[key])) for key in ("gain", "offset"))
        alike = len({len(numbers), len(names), len(gain), len(offset)}) == 1
        possible = all(0 < number <= MAX_BANDS for number in numbers)
        if not (alike and possible and np.isfinite(gain + offset).all()):
            raise ValueError("its extra bands are impossible")
        return cls(numbers, names, gain, offset, int(entry["total"]))

    def numbers_in(
        self, declared: Declared, found: ExtraBands | None, name: str
    ) -> tuple[int, ...]:
        """Where another image has these bands: by name, among those `found`, or in their place."""
        names = [text.casefold() for text in declared.names]
        if all(text and names.count(text.casefold()) == 1 for text in self.names):
            return tuple(names.index(text.casefold()) + 1 for text in self.names)
        if found is not None and len(found) == len(self):
            return found.numbers
        if declared.bands.total == self.total >= max(self.numbers):
            return self.numbers
        raise InputError(
            f"The model also uses {describe_named(self.numbers, self.names)} of its training "
            f"image, which '{name}' lacks. Stack it on with 'Prepare image'."
        )


def describe_named(numbers: Any, names: Any) -> str:
    """Such as `band 41 ('height')`."""
    items = [
        f"{number} ('{name}')" if name else f"{number}" for number, name in zip(numbers, names)
    ]
    return f"band{'s' * (len(items) > 1)} {', '.join(items)}"


def named_as_other_quantity(names: tuple[str, ...]) -> Array:
    return np.array([bool(_OTHER_QUANTITY.search(name)) for name in names], bool)


def named_as_flags(names: tuple[str, ...]) -> Array:
    """Codes and labels, which no method should learn from."""
    return np.array([bool(_FLAGS.search(name)) for name in names], bool)


def off_scale_bands(bands: Bands, spectra: Array) -> Array:
    """The few bands of `spectra` (pixels, bands) whose size lies far from that of all others."""
    apart = np.zeros(len(bands), bool)
    thermal = bands.axis > _THERMAL_NM
    if len(bands) < 4 or (bands.wavelengths is not None and not 0 < thermal.mean() < 0.5):
        return apart
    sizes = np.abs(spectra[:: 1 + len(spectra) // 1000])
    levels = np.percentile(sizes, 98, axis=0)  # A height may be zero in most places.
    order = np.argsort(levels)
    bright = _BRIGHT_RATIO if len(bands) >= _NARROW_BANDS else _CLEAR_RATIO
    for count in range(1, max(2, len(bands) // 10) + (len(bands) > 4)):
        if levels[order[-count]] > bright * levels[order[-count - 1]] > 0:
            apart[order[-count:]] = True
        at_an_end = order[:count].min() >= len(bands) - count or order[:count].max() < count
        if at_an_end and 0 < _CLEAR_RATIO * levels[order[count - 1]] < levels[order[count]]:
            apart[order[:count]] = True
    if bands.wavelengths is not None:
        return apart & thermal
    last = np.flatnonzero(~apart)[-1]
    others = levels[~apart][:-1]
    unlike = not others.min() / _UNLIKE_RATIO < levels[last] < others.max() * _UNLIKE_RATIO
    if len(bands) >= _NARROW_BANDS and unlike and len(spectra) > len(bands):
        apart[last] = _is_another_picture(spectra[:, last], spectra[:, last - 1])
    return apart


def _is_another_picture(band: Array, neighbour: Array) -> bool:
    """Whether a band, in raster order, is neither noise nor a likeness of its `neighbour`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        smooth = np.corrcoef(band[1:], band[:-1])[0, 1]
        alike = abs(np.corrcoef(band, neighbour)[0, 1])
    return bool(smooth > 0.5 > alike)
