"""The one answer to "what do these values mean?", from what a file says and from their shape."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from enum import Enum

import numpy as np

from ...arrays import Array
from .bands import Bands


class Quantity(Enum):
    """`UNKNOWN` is used as reflectance under a guessed scale, but nothing confirms that."""

    REFLECTANCE = "reflectance"
    RADIANCE = "radiance"
    COUNTS = "counts"
    COMPONENTS = "components"
    UNKNOWN = "unknown"

    @property
    def may_be_reflectance(self) -> bool:
        return self in (Quantity.REFLECTANCE, Quantity.UNKNOWN)

    @property
    def phrase(self) -> str:
        """What an image holds, for messages."""
        return {
            Quantity.COUNTS: "raw counts or radiance",
            Quantity.COMPONENTS: "components or other signed values",
            Quantity.UNKNOWN: "values of an unstated kind",
        }.get(self, self.value)

    def label(self, divisor: float = 1.0) -> str:
        """For the axis of a plot of values that are the file's own over `divisor`."""
        if self is Quantity.REFLECTANCE:
            return "Reflectance"
        name = self.value.capitalize() if self in (Quantity.RADIANCE, Quantity.COUNTS) else "Value"
        return name if np.isclose(divisor, 1) else f"{name} ÷ {divisor:,.7g}"


# Words in a unit, a description or a file's name, the most telling first: a reflectance product
# often names the radiance that it was made from.
_WORDS = (
    (Quantity.REFLECTANCE, r"reflect|(?<![a-z])(rfl|refl)(?![a-z])"),
    (
        Quantity.RADIANCE,
        r"(?<![a-z])(radiance|rdn|microflicks?)(?![a-z])|(w|watt).{0,24}[ /*(]sr\b",
    ),
    (Quantity.COUNTS, r"digital numbers?|raw counts"),
)
_COMPONENT = re.compile(r"(?<![a-z])(mnf|pca?|ica?|component)[ _(]*(band)?[ _]*\d", re.IGNORECASE)

_WINDOWS = ((450, 650), (780, 900), (1520, 1750), (2050, 2350))  # Clear of absorption, in nm.
# Against the green, sunlight is 0.6, 0.12 and 0.04 in the other three. The limits allow for the
# colours of land. Water falls as far but sooner, and snow no further after 1650 nm.
_SUNLIT_NEAR, _SUNLIT_MIDDLE, _SUNLIT_FALL, _SUNLIT_STEP = 0.3, 0.05, 0.25, 0.6
_LEVEL_FALL = 0.5  # At 2200 nm against the green: too bright for any surface's radiance.
# Oxygen and water vapour: a band's range, a clear one on each side, and the most light that
# passes. No surface has both; the liquid water of leaves absorbs further on, and less.
_GAS_BANDS = (
    ((757, 767), (740, 755), (772, 790), 0.9),
    ((925, 960), (850, 890), (985, 1060), 0.75),
)
_SUN_KELVIN = 5772  # Its effective temperature.
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nm K


def stated_quantity(texts: Sequence[str], band_names: Sequence[str]) -> Quantity | None:
    """What the first of `texts` that tells anything says, unless the bands are components."""
    if band_names and all(_COMPONENT.search(name) for name in band_names):
        return Quantity.COMPONENTS
    named = (kind for text in texts for kind, words in _WORDS if re.search(words, text.lower()))
    return next(named, None)


def sunlight(wavelengths: Array) -> Array:
    """The shape of the sun's spectrum, as a black body's, with 1 at its highest."""
    exponent = np.minimum(_SECOND_RADIATION_CONSTANT / (wavelengths * _SUN_KELVIN), 700)
    planck = wavelengths**-5.0 / np.expm1(exponent)
    return planck / planck.max()


def sunlit_shape(bands: Bands, spectra: Array) -> tuple[bool | None, str]:
    """Whether `spectra` (count, bands) still hold the light source, and what shows that.

    None where the bands or the surfaces cannot tell.
    """
    if bands.wavelengths is None or not len(spectra):
        return None, ""
    spectra = spectra[:: 1 + len(spectra) // 500]
    bright = np.percentile(spectra, 75, axis=0)

    def within(window: tuple[int, int]) -> Array:
        return (window[0] <= bands.axis) & (bands.axis <= window[1])

    def level(window: tuple[int, int], pick: Callable = np.median) -> float:
        return float(pick(bright[within(window)])) if within(window).any() else np.nan

    green, near, middle, far = map(level, _WINDOWS)
    if not np.isnan(green + far):
        first, last = (np.median(spectra[:, within(_WINDOWS[end])], axis=1) for end in (0, -1))
        if np.mean(last > _LEVEL_FALL * first) > 0.2:  # Such as the land beside snow or water.
            return False, ""
    falls = far < _SUNLIT_FALL * green and far < _SUNLIT_STEP * middle
    if falls and middle > _SUNLIT_MIDDLE * green > 0 and not near < _SUNLIT_NEAR * green:
        return True, "its spectra fall with wavelength as sunlight does"
    passed = [
        (level(gas, np.min), limit * min(level(before), level(after, np.max)))
        for gas, before, after, limit in _GAS_BANDS
    ]
    dips = [0 < inside < limit for inside, limit in passed if not np.isnan(inside + limit)]
    if len(dips) == len(_GAS_BANDS) and all(dips):
        return True, "its spectra show the absorption bands of the atmosphere"
    return None, ""
