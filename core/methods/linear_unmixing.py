"""The linear mixing model: y = Mᵀa + noise, with endmembers M as (endmembers, bands)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..stats.least_squares import nonnegative_least_squares, project

_CHUNK = 1024  # Pixels whose residuals stay in the processor's cache.


def fcls(spectra: Array, endmembers: Array) -> Array:
    """Abundances (pixels, endmembers) that are non-negative and sum to one."""
    gram = endmembers @ endmembers.T
    return nonnegative_least_squares(gram, project(spectra, endmembers), sum_to_one=True)


def ncls(spectra: Array, endmembers: Array) -> Array:
    """Non-negative abundances (pixels, endmembers), whose sum follows the pixel's brightness."""
    gram = endmembers @ endmembers.T
    return nonnegative_least_squares(gram, project(spectra, endmembers), sum_to_one=False)


def rescaled(abundances: Array) -> Array:
    """Abundances divided by their sum over the last axis; NaN where nothing was found."""
    total = abundances.sum(axis=-1, keepdims=True)
    return abundances / np.where(total > 0, total, np.nan)


def residual_rms(spectra: Array, coefficients: Array, basis: Array) -> Array:
    """Root mean square over bands of `spectra` − `coefficients` @ `basis`, for each pixel."""
    squares = np.empty(len(spectra), np.float32)
    basis = basis.astype(np.float32)
    for start in range(0, len(spectra), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        # In the memory order of `spectra`, or the subtraction would stride.
        difference = np.empty_like(spectra[chunk], np.float32)
        np.matmul(coefficients[chunk].astype(np.float32), basis, out=difference)
        difference -= spectra[chunk]
        squares[chunk] = np.einsum("pb,pb->p", difference, difference)
    return np.sqrt(squares / spectra.shape[1])
