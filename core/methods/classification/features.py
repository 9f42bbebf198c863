"""Views of a pixel: its spectrum in a few components, alone or averaged with its surroundings.

They are learnt from the scene without labels, so they outlast any edit of the training areas.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stats.components import leading_components, scene_covariances
from . import context

PRINCIPAL = "principal components"
NOISE_ADJUSTED = "noise-adjusted components"
BANDS = "bands"

_PRINCIPAL_COUNT = 48
_NOISE_ADJUSTED_COUNT = 32
_GUIDE_COUNT = 16
_DAMPING = 0.7  # Shade and slope change brightness more than shape, but brightness still tells.
_DARK_SHARE = 0.05  # Of the mean brightness. Darker pixels are mostly noise, and are not lifted.


class View(NamedTuple):
    """The components of one basis after `level` edge-aware averages."""

    basis: str
    level: int = 0

    def __str__(self) -> str:
        side = 2 * context.reach(self.level) + 1
        return f"{self.basis}, {side}×{side} context" if self.level else f"{self.basis}, one pixel"


@dataclass(frozen=True)
class Basis:
    """Components are spectrum @ `axes` - `offset`. `guides` has a row for each context level."""

    axes: Array
    offset: Array
    guides: Array


@dataclass(frozen=True)
class FeatureSpace:
    """Spectra are divided by (mean square + `dark`²) ^ (`damping` / 2) before any basis."""

    bases: Mapping[str, Basis]
    damping: float = 0.0
    dark: float = 1.0

    def describe(self, values: Array, valid: Array, views: Iterable[View]) -> dict[View, Array]:
        """Each of `views` of `values` (rows, cols, bands), as float32 (rows, cols, components)."""
        wanted = set(views)
        gain = _gain(values, self.damping, self.dark)
        described = {}
        for name in sorted({view.basis for view in wanted}):
            basis = self.bases[name]
            image = _project(values, basis, gain)
            for level in range(max(view.level for view in wanted if view.basis == name) + 1):
                if level:
                    image = context.smoothed(image, valid, level, basis.guides[level - 1])
                if View(name, level) in wanted:
                    described[View(name, level)] = image
        return described


def fit_feature_space(patches: list[tuple[Array, Array]]) -> FeatureSpace:
    """Learn both bases from patches of values (rows, cols, bands) and valid (rows, cols)."""
    brightness = np.concatenate([np.sqrt(_mean_square(v))[valid] for v, valid in patches])
    dark = _DARK_SHARE * float(np.median(brightness))
    damped = [(values * _gain(values, _DAMPING, dark), valid) for values, valid in patches]
    mean, covariance, noise = scene_covariances(damped)
    principal = leading_components(mean, covariance, np.diag(np.diag(covariance)), _PRINCIPAL_COUNT)
    adjusted = leading_components(mean, covariance, noise, _NOISE_ADJUSTED_COUNT)
    variances = np.maximum(adjusted.variances, 1.0)
    signal_share = np.maximum(1 - 1 / variances, 0.01)
    bases = {
        PRINCIPAL: _basis(damped, mean, principal.axes, np.ones(len(principal))),
        NOISE_ADJUSTED: _basis(
            damped, mean, adjusted.axes * np.sqrt(signal_share / variances), variances
        ),
    }
    return FeatureSpace(bases, _DAMPING, dark)


def scaled_bands(spectra: Array) -> FeatureSpace:
    """The poster's features: each band of `spectra` (pixels, bands) scaled to between -1 and 1."""
    low, high = spectra.min(axis=0), spectra.max(axis=0)
    gain = (2 / np.where(high > low, high - low, np.inf)).astype(np.float32)
    no_context = np.zeros((0, len(gain)), np.float32)
    return FeatureSpace({BANDS: Basis(np.diag(gain), gain * (low + high) / 2, no_context)})


def _basis(patches: list[tuple[Array, Array]], mean: Array, axes: Array, weights: Array) -> Basis:
    basis = Basis(axes.astype(np.float32), (mean @ axes).astype(np.float32), np.zeros(0))
    weights = np.where(np.arange(len(weights)) < _GUIDE_COUNT, weights, 0).astype(np.float32)
    images = [(_project(values, basis, 1.0), valid) for values, valid in patches]
    return replace(basis, guides=context.fit_guides(images, weights))


def _project(values: Array, basis: Basis, gain: Array | float) -> Array:
    image = (values.reshape(-1, values.shape[2]) @ basis.axes).reshape(*values.shape[:2], -1)
    image *= gain
    image -= basis.offset
    return image


def _mean_square(values: Array) -> Array:
    return np.einsum("ijk,ijk->ij", values, values) / np.float32(values.shape[2])


def _gain(values: Array, damping: float, dark: float) -> Array:
    return ((_mean_square(values) + np.float32(dark**2)) ** np.float32(-damping / 2))[..., None]
