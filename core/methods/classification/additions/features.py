"""Views of a pixel: its spectrum in a few components, alone or averaged with its surroundings.

They are learnt from the scene without labels, so they outlast any edit of the training areas.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....stats.subspaces.components import leading_components, scene_covariances
from ..settings import CONTEXT_LEVELS, DAMPING, DARK_SHARE, GUIDE_COUNT, MNF_COUNT, PCA_COUNT
from . import context

# Model files store these names. PCA is of standardised bands; MNF is the minimum noise fraction.
PCA = "principal components"
MNF = "noise-adjusted components"
BANDS = "bands"

_SURVEY_PIXELS = 3000  # Gives the scene's class shares to about a point.


class View(NamedTuple):
    """The components of one basis after `level` edge-aware averages."""

    basis: str
    level: int = 0

    def __str__(self) -> str:
        side = 2 * context.reach(self.level) + 1
        return f"{self.basis}, {side}×{side} context" if self.level else f"{self.basis}, one pixel"


@dataclass(frozen=True)
class FeatureBasis:
    """Components are spectrum @ `axes` - `offset`. `guides` has a row for each context level."""

    axes: Array
    offset: Array
    guides: Array


@dataclass(frozen=True)
class FeatureSpace:
    """Spectra are divided by (mean square + `dark`²) ^ (`damping` / 2) before any basis.

    `survey` holds every view of some pixels of the scene. A saved model does not keep it.
    """

    bases: Mapping[str, FeatureBasis]
    damping: float = 0.0
    dark: float = 1.0
    survey: Mapping[View, Array] = field(default_factory=dict)

    def describe(self, values: Array, valid: Array, views: Iterable[View]) -> dict[View, Array]:
        """Each of `views` of `values` (rows, cols, bands), as float32 (rows, cols, components)."""
        wanted = set(views)
        gain = _gain(values, self.damping, self.dark)
        described = {}
        for name in sorted({view.basis for view in wanted}):
            basis = self.bases[name]
            planes = _project(values, basis, gain)
            for level in range(max(view.level for view in wanted if view.basis == name) + 1):
                if level:
                    planes = context.smoothed(planes, valid, level, basis.guides[level - 1])
                if View(name, level) in wanted:
                    described[View(name, level)] = planes.transpose(1, 2, 0)
        return described


def fit_feature_space(patches: list[tuple[Array, Array]]) -> FeatureSpace:
    """Learn both bases from patches of values (rows, cols, bands) and valid (rows, cols)."""
    brightness = np.concatenate([np.sqrt(_mean_square(v))[valid] for v, valid in patches])
    dark = DARK_SHARE * float(np.median(brightness))
    damped = [
        (values * _gain(values, DAMPING, dark)[..., None], valid) for values, valid in patches
    ]
    mean, covariance, noise = scene_covariances(damped)
    principal = leading_components(mean, covariance, np.diag(np.diag(covariance)), PCA_COUNT)
    adjusted = leading_components(mean, covariance, noise, MNF_COUNT)
    variances = np.maximum(adjusted.variances, 1.0)
    signal_share = np.maximum(1 - 1 / variances, 0.01)
    bases = {
        PCA: _basis(damped, mean, principal.axes, np.ones(len(principal))),
        MNF: _basis(damped, mean, adjusted.axes * np.sqrt(signal_share / variances), variances),
    }
    space = FeatureSpace(bases, DAMPING, dark)
    return replace(space, survey=_survey(space, patches))


def scaled_bands(spectra: Array) -> FeatureSpace:
    """The poster's features: each band of `spectra` (pixels, bands) scaled to between -1 and 1."""
    low, high = spectra.min(axis=0), spectra.max(axis=0)
    gain = (2 / np.where(high > low, high - low, np.inf)).astype(np.float32)
    no_context = np.zeros((0, len(gain)), np.float32)
    return FeatureSpace({BANDS: FeatureBasis(np.diag(gain), gain * (low + high) / 2, no_context)})


def _survey(space: FeatureSpace, patches: list[tuple[Array, Array]]) -> dict[View, Array]:
    views = [View(name, level) for name in space.bases for level in range(CONTEXT_LEVELS + 1)]
    share = _SURVEY_PIXELS / sum(valid.sum() for _, valid in patches)
    generator = np.random.default_rng(0)
    parts = []
    for values, valid in patches:
        picked = valid & (generator.random(valid.shape) < share)
        parts.append(
            {v: image[picked] for v, image in space.describe(values, valid, views).items()}
        )
    return {view: np.concatenate([part[view] for part in parts]) for view in views}


def _basis(
    patches: list[tuple[Array, Array]], mean: Array, axes: Array, weights: Array
) -> FeatureBasis:
    basis = FeatureBasis(axes.astype(np.float32), (mean @ axes).astype(np.float32), np.zeros(0))
    images = [(_project(values, basis, 1.0)[:GUIDE_COUNT], valid) for values, valid in patches]
    return replace(
        basis, guides=context.fit_guides(images, weights[:GUIDE_COUNT].astype(np.float32))
    )


def _project(values: Array, basis: FeatureBasis, gain: Array | float) -> Array:
    """Components as planes, (components, rows, cols)."""
    planes = (basis.axes.T @ values.reshape(-1, values.shape[2]).T).reshape(-1, *values.shape[:2])
    planes *= gain
    planes -= basis.offset[:, None, None]
    return planes


def _mean_square(values: Array) -> Array:
    return np.einsum("ijk,ijk->ij", values, values) / np.float32(values.shape[2])


def _gain(values: Array, damping: float, dark: float) -> Array:
    return (_mean_square(values) + np.float32(dark**2)) ** np.float32(-damping / 2)
