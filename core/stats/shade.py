"""Tells a library's shade spectra from its materials."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_SHADE = 0.02  # Of the brightest spectrum. Clear water beside soil is several times brighter.


def is_shade(spectra: Array) -> Array:
    """Which `spectra` (count, bands) are so nearly black that no data can tell their amount."""
    norms = np.linalg.norm(spectra, axis=1)
    return norms < _SHADE * norms.max()
