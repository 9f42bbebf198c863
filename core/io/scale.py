"""Guesses the divisor that brings stored values to reflectance between 0 and 1."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ..arrays import Array

USUAL_DIVISORS = (1.0, 100.0, 10_000.0)
# Two sets of spectra in the same units are rarely further apart in brightness than this.
PLAUSIBLE_RATIO = 8.0
_BRIGHTEST_REFLECTANCE = 2.0


def brightness(spectra: Array) -> float:
    """A bright value of `spectra` (count, bands) that spikes and glints do not sway."""
    finite = np.abs(spectra[np.isfinite(spectra)])
    return float(np.percentile(finite, 90)) if finite.size else 0.0


def guess_divisor(level: float) -> float:
    """The smallest usual divisor under which the `brightness` `level` is a reflectance."""
    for divisor in USUAL_DIVISORS:
        if level <= _BRIGHTEST_REFLECTANCE * divisor:
            return divisor
    return 10.0 ** math.ceil(math.log10(level))


def ratio_apart(level: float, other: float) -> float:
    """How many times the brighter of two levels exceeds the darker."""
    return max(level, other) / max(min(level, other), 1e-12)


def closest_divisor(level: float, wanted: float, divisors: Iterable[float]) -> float:
    return min(divisors, key=lambda divisor: ratio_apart(level / divisor, wanted))
