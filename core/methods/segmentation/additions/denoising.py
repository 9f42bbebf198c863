"""Cleans the classes' mean spectra."""

from __future__ import annotations

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import convolve1d

from ....arrays import Array
from ..settings import POWER_WINDOW


def wiener_filtered(spectra: Array, variances: Array) -> Array:
    """Damp the cosines of each spectrum that its noise drowns; only a small, dark class has any."""
    cosines = dct(spectra, norm="ortho")
    powers = convolve1d(cosines**2, np.full(POWER_WINDOW, 1 / POWER_WINDOW))
    gains = 1 - variances[:, None] / np.maximum(powers, variances[:, None])
    return idct(gains * cosines, norm="ortho")
