"""Views of a pixel: its spectrum in a few components, alone or averaged with its surroundings.

They are learnt from the scene without labels, so they outlast any edit of the training areas.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....runtime.buffers import empty
from ....runtime.factorisations import eigh, inv
from ....runtime.products import matmul
from ....runtime.windows import Scaling
from ....stats.subspaces.components import leading_components, scene_covariances
from ..settings import (
    DAMPING,
    DARK_SHARE,
    EXTRA_COUNT,
    EXTRA_SHARE,
    GUIDE_COUNT,
    MNF_COUNT,
    PCA_COUNT,
)
from . import context, texture
from .projection import project

# Model files store these names. PCA is of standardised bands. MNF, the minimum noise fraction,
# takes for noise what differs between neighbours, and SIGNAL what the other bands cannot predict.
PCA = "principal components"
MNF = "noise-adjusted components"
SIGNAL = "signal components"
BANDS = "bands"
DAMPED, PLAIN, TEXTURE = FORMS = ("brightness damped", "brightness kept", "texture")

_SURVEY_PIXELS = 3000  # Gives the scene's class shares to about a point.
_RIDGE = 1e-7  # Of the mean band variance. Resampled bands predict each other exactly.


class View(NamedTuple):
    """The components of one basis after `level` averages, in one of `FORMS`.

    The averages are edge-aware, but for a texture.
    """

    basis: str
    level: int = 0
    form: str = DAMPED

    def __str__(self) -> str:
        side = 2 * context.reach(self.level) + 1
        extent = f"{side}×{side} context" if self.level else "one pixel"
        return f"{self.basis}, {extent}" + (f", {self.form}" if self.form != DAMPED else "")


SPECTRUM, NEAR, FAR = View(SIGNAL, 0, PLAIN), View(SIGNAL, 1), View(MNF, 3)
GRAIN = View(SIGNAL, texture.LEVEL, TEXTURE)
SURVEYED = (SPECTRUM, NEAR, FAR, GRAIN)


@dataclass(frozen=True)
class FeatureBasis:
    """Components are values @ `axes` - `offset`. `guides` has a row for each context level.

    `texture` holds the scales of the texture view, if the basis has one.
    """

    axes: Array
    offset: Array
    guides: Array
    texture: Array = field(default_factory=lambda: np.zeros((2, 0), np.float32))


@dataclass(frozen=True)
class FeatureSpace:
    """Spectra are divided by (mean square + `dark`²) ^ (`damping` / 2) before any basis.

    The last `extras` columns of a pixel are no part of its spectrum, and give the first
    components. `survey` holds the `SURVEYED` views of some pixels of the scene, and `spectra`
    their values. A saved model keeps neither.
    """

    bases: Mapping[str, FeatureBasis]
    damping: float = 0.0
    dark: float = 1.0
    extras: int = 0
    survey: Mapping[View, Array] = field(default_factory=dict)
    spectra: Array | None = None

    @property
    def surveyed(self) -> int:
        return 0 if self.spectra is None else len(self.spectra)

    def width(self, view: View) -> int:
        """How many components a pixel has in `view`."""
        basis = self.bases[view.basis]
        return texture.width(basis.texture) if view.form == TEXTURE else basis.axes.shape[1]

    def describe(
        self, values: Array, valid: Array, views: Iterable[View], scaling: Scaling | None = None
    ) -> dict[View, Array]:
        """Each of `views` of a `Tile`'s `values`, as float32 (rows, cols, components)."""
        wanted, described = set(views), {}
        names = sorted({view.basis for view in wanted})
        axes = [self.bases[name].axes for name in names]
        bands, ends = values.shape[2] - self.extras, np.cumsum([a.shape[1] for a in axes])
        components, mean_square = project(values, valid, np.hstack(axes), bands, scaling)
        gain = _gain(mean_square, self.damping, self.dark)
        for name, planes in zip(names, np.split(components, ends[:-1])):
            basis, own = self.bases[name], [view for view in wanted if view.basis == name]
            levels = [view.level for view in own if view.form == DAMPED]
            for view in own:
                if view.form == TEXTURE:
                    described[view] = texture.described(planes, valid, basis.texture)
                elif view.form == PLAIN:
                    described[view] = planes
            for level in range(max(levels, default=-1) + 1):
                if level:
                    out = None if level - 1 in levels else planes
                    planes = context.smoothed(planes, valid, level, basis.guides[level - 1], out)
                else:
                    plain, first = planes, min(self.extras, EXTRA_COUNT)
                    if any(view.form == PLAIN for view in own):
                        planes = empty(plain.shape)
                        planes[:first] = plain[:first]
                    np.multiply(plain[first:], gain, out=planes[first:])
                    planes -= basis.offset[:, None, None]
                if level in levels:
                    described[View(name, level)] = planes
        return {view: planes.transpose(1, 2, 0) for view, planes in described.items()}


def fit_feature_space(patches: list[tuple[Array, Array]], extras: int = 0) -> FeatureSpace:
    """Learn the bases from patches of values (rows, cols, columns) and valid (rows, cols)."""
    bands = patches[0][0].shape[2] - extras
    spectra = [(values[..., :bands], valid) for values, valid in patches]
    brightness = np.concatenate([np.sqrt(_mean_square(v))[valid] for v, valid in spectra])
    dark = DARK_SHARE * float(np.median(brightness))
    mean, covariance, noise = scene_covariances(
        (values * _gain(_mean_square(values), DAMPING, dark)[..., None], valid)
        for values, valid in spectra
    )
    others = np.concatenate([values[..., bands:][valid] for values, valid in patches])
    space = FeatureSpace({}, DAMPING, dark, extras)
    bases = {}
    for name, (axes, weights) in _spectral_axes(mean, covariance, noise).items():
        variances = np.einsum("ij,ij->j", axes, matmul(covariance, axes))
        basis = _with_extras(FeatureBasis(axes, mean @ axes, weights), variances, others)
        bases[name] = _with_guides(space, basis, patches)
    axes = bases[SIGNAL].axes[:, : texture.COUNT]
    planes = [(project(values, valid, axes, bands)[0], valid) for values, valid in patches]
    bases[SIGNAL] = replace(bases[SIGNAL], texture=texture.fit_scales(planes))
    return _surveyed(replace(space, bases=bases), patches)


def scaled_bands(spectra: Array) -> FeatureSpace:
    """The poster's features: each band of `spectra` (pixels, bands) scaled to between -1 and 1."""
    low, high = spectra.min(axis=0), spectra.max(axis=0)
    gain = (2 / np.where(high > low, high - low, np.inf)).astype(np.float32)
    no_context = np.zeros((0, len(gain)), np.float32)
    return FeatureSpace({BANDS: FeatureBasis(np.diag(gain), gain * (low + high) / 2, no_context)})


def _spectral_axes(mean: Array, covariance: Array, noise: Array) -> dict[str, tuple[Array, Array]]:
    """The axes of each basis, and the weights with which its components show edges.

    A component counts by the share of its variance that neighbours have in common. MNF gives
    them equal say otherwise, and SIGNAL the root of their variance.
    """
    principal = leading_components(mean, covariance, np.diag(np.diag(covariance)), PCA_COUNT)
    adjusted = leading_components(mean, covariance, noise, MNF_COUNT)
    variances = np.maximum(adjusted.variances, 1.0)
    shared = np.maximum(1 - 1 / variances, 0.01)
    bases = {
        PCA: (principal.axes, np.ones(len(principal))),
        MNF: (adjusted.axes * np.sqrt(shared / variances), variances),
    }
    ridge = _RIDGE * np.trace(covariance) / len(mean) or 1.0
    unpredicted = 1 / np.diag(inv(covariance + ridge * np.eye(len(mean))))
    signal = leading_components(mean, covariance, np.diag(unpredicted), PCA_COUNT)
    variances = np.maximum(signal.variances, 1e-9)
    differing = np.einsum("ij,ij->j", signal.axes, matmul(noise, signal.axes))
    shared = np.maximum(1 - differing / variances, 0.01)
    scales = np.sqrt(shared / np.sqrt(np.maximum(variances, 1.0) * variances[0]))
    return {**bases, SIGNAL: (signal.axes * scales, np.ones(len(signal)))}


def _with_extras(basis: FeatureBasis, variances: Array, extras: Array) -> FeatureBasis:
    """A basis with `variances`, led by components of `extras` (pixels, columns) that have a fixed
    share of the whole. Its `guides` are still one row of weights."""
    if not extras.shape[1]:
        return basis
    mean, spread = extras.mean(axis=0, dtype=float), extras.std(axis=0, dtype=float)
    gain = 1 / np.where(spread > 0, spread, np.inf)
    standard = (extras - mean) * gain
    own, axes = (part[..., ::-1][..., :EXTRA_COUNT] for part in eigh(matmul(standard.T, standard)))
    wanted = EXTRA_SHARE / (1 - EXTRA_SHARE) * (variances.sum() or 1.0)
    axes = gain[:, None] * axes * np.sqrt(wanted * len(extras) / (own.sum() or 1.0))
    weight = basis.guides @ variances / (variances.sum() or 1.0)
    return FeatureBasis(
        np.block(
            [
                [np.zeros((len(basis.axes), len(own))), basis.axes],
                [axes, np.zeros((len(axes), len(variances)))],
            ]
        ),
        np.append(mean @ axes, basis.offset),
        np.append(np.full(len(own), weight), basis.guides),
    )


def _with_guides(
    space: FeatureSpace, basis: FeatureBasis, patches: list[tuple[Array, Array]]
) -> FeatureBasis:
    """`basis` in float32, with its row of weights made into a guide for each level."""
    axes, offset, weights = (a.astype(np.float32) for a in (basis.axes, basis.offset, basis.guides))
    leading = FeatureBasis(axes[:, :GUIDE_COUNT], offset[:GUIDE_COUNT], weights)
    space, view = replace(space, bases={"": leading}), View("")
    images = [
        (space.describe(*patch, [view])[view].transpose(2, 0, 1), patch[1]) for patch in patches
    ]
    return FeatureBasis(axes, offset, context.fit_guides(images, weights[:GUIDE_COUNT]))


def _surveyed(space: FeatureSpace, patches: list[tuple[Array, Array]]) -> FeatureSpace:
    share = _SURVEY_PIXELS / sum(valid.sum() for _, valid in patches)
    generator = np.random.default_rng(0)
    parts, spectra = [], []
    for values, valid in patches:
        picked = valid & (generator.random(valid.shape) < share)
        parts.append({v: im[picked] for v, im in space.describe(values, valid, SURVEYED).items()})
        spectra.append(values[picked])
    survey = {view: np.concatenate([part[view] for part in parts]) for view in SURVEYED}
    return replace(space, survey=survey, spectra=np.concatenate(spectra))


def _mean_square(values: Array) -> Array:
    return np.einsum("ijk,ijk->ij", values, values) / np.float32(values.shape[2])


def _gain(mean_square: Array, damping: float, dark: float) -> Array:
    return (mean_square + np.float32(dark**2)) ** np.float32(-damping / 2)
