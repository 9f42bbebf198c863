"""The linear mixing model: y = Mᵀa + noise, with endmembers M as (endmembers, bands)."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..stats.least_squares import nonnegative_least_squares, project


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
    difference = coefficients.astype(np.float32) @ basis.astype(np.float32)
    difference -= spectra
    return np.sqrt(np.einsum("pb,pb->p", difference, difference) / spectra.shape[1])
