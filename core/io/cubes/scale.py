"""Guesses the divisor that brings stored values to reflectance between 0 and 1."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ...arrays import Array

USUAL_DIVISORS = (1.0, 100.0, 10_000.0)  # Reflectance, percent, and the integers of most products.
# Two sets of spectra in the same units are rarely further apart in brightness than this.
PLAUSIBLE_RATIO = 8.0
# The brightness of real surfaces, from clear water to snow on a sunny slope.
_DARKEST, _BRIGHTEST = 0.02, 1.25
_ENOUGH_VALUES = 200_000  # A thousand spectra of a usual sensor.


def brightness(spectra: Array) -> float:
    """A bright value of `spectra` (count, bands) that spikes and glints do not sway."""
    spectra = thinned(spectra)
    finite = np.abs(spectra[np.isfinite(spectra) & (spectra != 0)])
    return float(np.percentile(finite, 90)) if finite.size else 0.0


def thinned(spectra: Array) -> Array:
    """As many of `spectra` as `brightness` looks at."""
    return spectra[:: 1 + spectra.size // _ENOUGH_VALUES]


def guess_divisor(level: float) -> float:
    """The smallest usual divisor under which the `brightness` `level` is a reflectance."""
    # Percent must make way earlier, since water times 10,000 lies just above it.
    for divisor, brightest in zip(USUAL_DIVISORS, (2.0, _BRIGHTEST, 2.0)):
        if level <= brightest * divisor:
            return divisor
    return 10.0 ** math.ceil(math.log10(min(level, 1e300)))


def pending_divisor(factor: float, level: float) -> float | None:
    """A stated scale `factor` as a divisor, or None if values this bright contradict it.

    The factor stays in headers after it has been applied, and 1 is written by default.
    """
    if not 1e-30 < factor < 1e30:
        return None
    divisor = max(factor, 1 / factor)
    if divisor == 1:
        return 1.0 if guess_divisor(level) == 1 else None
    return divisor if level > _BRIGHTEST or level / divisor >= _DARKEST else None


def ratio_apart(level: float, other: float) -> float:
    """How many times the brighter of two levels exceeds the darker."""
    return max(level, other, 1e-12) / max(min(level, other), 1e-12)


def likeliest_divisor(level: float, wanted: float, divisors: Iterable[float]) -> float:
    """The divisor that brings `level` near the brightness `wanted`, and to that of a surface."""

    def misfit(divisor: float) -> float:
        result = level / divisor
        nearest = min(max(result, min(_DARKEST, wanted)), max(_BRIGHTEST, wanted))
        return ratio_apart(result, wanted) * ratio_apart(result, nearest) ** 2

    return min(divisors, key=misfit)
