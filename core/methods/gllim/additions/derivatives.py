"""Derivative spectra, as other views of the principal components.

A derivative is linear, so it is a matrix on the features. It brings narrow absorption bands to the
leading axes, where offsets and slopes from scattering would otherwise lead.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Array
from ....runtime.factorisations import svd
from ....runtime.products import matmul
from ..settings import DERIVATIVE_WINDOWS, FEWEST_DERIVATIVE_BANDS, GAP_STEPS, NARROWEST_WINDOW
from .basis import PCABasis


def savitzky_golay(spectra: Array, positions: Array, order: int) -> Array:
    """The first or second derivative, per band, of `spectra` (rows, bands) at `positions`.

    It is that of a parabola through a moving window. Windows that span a gap are left out.
    """
    width = max(len(positions) // DERIVATIVE_WINDOWS | 1, NARROWEST_WINDOW)
    offsets = np.arange(width) - width // 2
    weights = order * np.linalg.pinv(np.vander(offsets, 3, increasing=True))[order]
    ordered = np.argsort(positions, kind="stable")
    steps = sliding_window_view(np.diff(positions[ordered]), width - 1)
    whole = steps.max(axis=1) <= GAP_STEPS * np.median(steps, axis=1)
    return (sliding_window_view(spectra[:, ordered], width, axis=1) @ weights)[:, whole]


def has_derivatives(positions: Array | None) -> bool:
    """Whether the bands are many, and enough of them lie side by side."""
    if positions is None or len(positions) < FEWEST_DERIVATIVE_BANDS:
        return False
    return savitzky_golay(positions[None], positions, 1).size >= FEWEST_DERIVATIVE_BANDS // 2


def derivative_view(basis: PCABasis, positions: Array, order: int) -> Array:
    """The matrix from the features of `basis` to the principal components of the derivative.

    Their variances add up to the number of bands, as those of the features do.
    """
    slopes = savitzky_golay(basis.axes.T * basis.scales, positions, order)
    _, sizes, axes = svd(np.sqrt(basis.variances.clip(0))[:, None] * slopes)
    return matmul(slopes, axes.T) * np.sqrt(len(basis.mean) / max((sizes**2).sum(), 1e-300))


def seen_through(view: Array | None, features: Array, count: int | None) -> Array:
    """The `count` leading features (rows, count) under a `view`, or without one."""
    if view is None:
        return np.ascontiguousarray(features[:, :count])
    return matmul(features, view[:, :count].astype(features.dtype))


def covariance_through(view: Array | None, covariance: Array) -> Array:
    return covariance if view is None else matmul(matmul(view.T, covariance), view)
