"""The noise of each band, the signal subspace, and from them the number of endmembers.

Noise comes from regressing each band on the others, as in HySime (Bioucas-Dias and Nascimento
2008). HySime keeps a direction only if its power exceeds the noise's, which loses similar
materials; here it need only stand out from the eigenvalues that noise alone would give.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from ...arrays import Array, cached_slices
from ...runtime import buffers
from ...runtime.factorisations import eigh, eigvalsh, inv
from ...runtime.products import matmul
from .krylov import leading_eigenpairs

_NOISE_FLOOR = 1e-10  # Of the mean power; above float32's rounding, for scenes without noise.
_PIXELS_PER_REGRESSOR = 4  # With fewer, the regression would fit the noise.
# An imaging spectrometer's bands all predict one another. More do so in sets of a usual sensor's.
_MOST_REGRESSORS, _USUAL_REGRESSORS = 512, 256
_REFINEMENTS = 4  # Steps of factor analysis on the noise.
_TRACY_WIDOM_QUANTILE = 4.0  # Noise alone passes it about twice in 10,000 scenes.
_SMOOTH_SHARE = 4  # The slowest quarter of the cosines is searched apart.
# From a thousand bands on, only leading axes are found: so many, or half as many again as the rank,
# in a Krylov space of a quarter of the bands. One of fewer steps would miss weak directions.
_LEAST_AXES, _KRYLOV_SHARE, _LEAST_STEPS = 64, 4, 4
MOST_MATERIALS = 20  # A higher rank is taken for variation, not for materials.


@dataclass(frozen=True)
class Subspace:
    """`noise` is each band's standard deviation. In its units, the columns of `axes` are the
    principal directions, with `powers` falling; the first `rank` hold signal. Of very many bands,
    only the leading directions are there."""

    noise: Array
    axes: Array
    powers: Array
    rank: int
    pixels: int

    @property
    def material_count(self) -> int:
        """The rank, where a few spectra explain the scene down to its noise.

        In a real scene each material varies, which adds dozens of weak directions. Then only
        those count that carry more power than the noise of all bands together.
        """
        bands = len(self.noise)
        most = min(MOST_MATERIALS, bands // 2, math.isqrt(self.pixels))
        if self.rank <= most:
            return max(self.rank, 1)
        return max(min(int((self.powers > bands).sum()), most + 1), 2)


def band_residuals(spectra: Array) -> Array:
    """What the other bands cannot predict of each band, scaled to have the noise's variance.

    With few pixels or very many bands, a band is predicted from every n-th band only.
    """
    return residuals_and_leverages(spectra)[0]


def residuals_and_leverages(spectra: Array) -> tuple[Array, Array]:
    """`band_residuals`, and how far, from 0 to 1, each pixel pulls their regression onto itself."""
    pixels, bands = spectra.shape
    # Each set of bands is spread over a whole spectrum, so all sets visit a few pixels together.
    sets, parts = _band_sets(pixels, bands), cached_slices(pixels, bands)
    ends = pixels * np.cumsum([len(range(bands)[own]) for own in sets])
    memory = buffers.empty((spectra.size,), float)
    groups = [values.reshape(pixels, -1) for values in np.split(memory, ends[:-1])]
    for rows, (own, group) in itertools.product(parts, zip(sets, groups)):
        group[rows] = spectra[rows, own]
    ridge = pixels * _floor(spectra)
    precisions = [inv(matmul(group.T, group) + ridge * np.eye(len(group.T))) for group in groups]
    residuals, leverages = buffers.empty(spectra.shape, float), np.empty(pixels)
    for rows, (own, group, precision) in itertools.product(parts, zip(sets, groups, precisions)):
        product = matmul(group[rows], precision)
        if own.start == 0:
            leverages[rows] = np.einsum("pb,pb->p", product, group[rows])
        unbiased = math.sqrt(pixels / (pixels - len(precision) + 1))
        np.multiply(product, unbiased / precision.diagonal(), out=residuals[rows, own])
    return residuals, leverages


def _band_sets(pixels: int, bands: int) -> list[slice]:
    """The bands that predict one another."""
    sets = bands / _USUAL_REGRESSORS if bands > _MOST_REGRESSORS else 1
    step = min(math.ceil(max(_PIXELS_PER_REGRESSOR * bands / pixels, sets)), bands)
    return [slice(first, None, step) for first in range(step)]


def hysime(spectra: Array) -> Subspace:
    """`spectra` is float64 (pixels, bands)."""
    pixels, bands = spectra.shape
    moments = matmul(spectra.T, spectra)
    moments /= pixels
    squares, floor = band_residuals(spectra), _floor(spectra)
    squares **= 2
    variances = np.maximum(squares.mean(axis=0), floor)
    # Noise that varies between pixels spreads the eigenvalues as a smaller sample would.
    levels = matmul(squares, 1 / variances) + 1e-6
    effective = levels.sum() ** 2 / (levels**2).sum()
    subspace = _decompose(moments, np.sqrt(variances), effective, None)
    for _ in range(_REFINEMENTS - 1):
        if subspace.rank > min(bands, pixels) // 2:
            break
        variances = np.maximum(_unexplained(subspace, moments, pixels), floor)
        subspace = _decompose(moments, np.sqrt(variances), effective, subspace)
    return subspace


def _floor(spectra: Array) -> float:
    return _NOISE_FLOOR * float(np.vdot(spectra, spectra)) / spectra.size


def _decompose(moments: Array, noise: Array, pixels: float, former: Subspace | None) -> Subspace:
    whitened, bands = np.outer(noise, noise, out=buffers.empty(moments.shape, float)), len(noise)
    np.divide(moments, whitened, out=whitened)
    # Spectra are smooth and noise is not: among the slow cosines a weak direction keeps its
    # power, and has less noise to stand out from.
    slow = slice(math.ceil(bands / _SMOOTH_SHARE))
    cosines = np.empty(whitened[:, slow].shape)
    for rows in cached_slices(bands, bands):
        cosines[rows] = dct(whitened[rows], axis=1, norm="ortho")[:, slow]
    smooth = dct(cosines, axis=0, norm="ortho")[slow]
    rank = _above_noise(eigvalsh(smooth), len(smooth), pixels)
    axes = np.empty((bands, 0))
    if former is not None:
        axes = former.axes * (former.noise / noise)[:, None]
    while True:
        count = max(_LEAST_AXES, 3 * rank // 2)
        powers, axes = _principal_axes(whitened, count, axes)
        rank = max(rank, _above_noise(powers, bands, pixels))
        if len(powers) >= min(3 * rank // 2, bands):
            return Subspace(noise, axes, powers, rank, round(pixels))


def _principal_axes(whitened: Array, count: int, near: Array) -> tuple[Array, Array]:
    """At least `count` falling powers with their axes, or all. Axes `near` them are the start."""
    steps = len(whitened) // _KRYLOV_SHARE // count
    if steps < _LEAST_STEPS:
        powers, axes = eigh(whitened)
        return powers[::-1], axes[:, ::-1]
    start = np.random.default_rng(0).standard_normal((len(whitened), count))
    start[:, : near.shape[1]] = near[:, :count]
    return leading_eigenpairs(whitened, start, _LEAST_STEPS if near.size else steps)


def _above_noise(powers: Array, dimensions: int, pixels: float) -> int:
    """How many eigenvalues exceed the largest of unit noise (Johnstone 2001)."""
    rows, cols = math.sqrt(pixels), math.sqrt(dimensions)
    spread = (rows + cols) * (1 / rows + 1 / cols) ** (1 / 3)
    return int((powers > ((rows + cols) ** 2 + _TRACY_WIDOM_QUANTILE * spread) / pixels).sum())


def _unexplained(subspace: Subspace, moments: Array, pixels: int) -> Array:
    """Each band's variance outside the signal: a step of factor analysis.

    Regression overstates the noise, since its predictors are noisy too.
    """
    rank, powers = subspace.rank, subspace.powers
    if len(powers) == len(moments):
        shares = subspace.axes[:, rank:] ** 2
        outside, room = shares @ powers[rank:], shares.sum(axis=1)
    else:
        shares = subspace.axes[:, :rank] ** 2
        outside = moments.diagonal() / subspace.noise**2 - shares @ powers[:rank]
        room = 1 - shares.sum(axis=1)
    variances = outside / np.maximum(room, 1e-12)
    return variances * subspace.noise**2 * pixels / (pixels - subspace.rank)
