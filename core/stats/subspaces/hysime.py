"""The noise of each band, the signal subspace, and from them the number of endmembers.

Noise comes from regressing each band on the others, as in HySime (Bioucas-Dias and Nascimento
2008). HySime keeps a direction only if its power exceeds the noise's, which loses similar
materials; here it need only stand out from the eigenvalues that noise alone would give.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from ...arrays import Array
from ...runtime.factorisations import eigh, eigvalsh, inv
from ...runtime.products import matmul

_NOISE_FLOOR = 1e-10  # Of the mean power; above float32's rounding, for scenes without noise.
_PIXELS_PER_REGRESSOR = 4  # With fewer, the regression would fit the noise.
_REFINEMENTS = 4  # Steps of factor analysis on the noise.
_TRACY_WIDOM_QUANTILE = 4.0  # Noise alone passes it about twice in 10,000 scenes.
_SMOOTH_SHARE = 4  # The slowest quarter of the cosines is searched apart.
MOST_MATERIALS = 20  # A higher rank is taken for variation, not for materials.


@dataclass(frozen=True)
class Subspace:
    """`noise` is each band's standard deviation. In its units, the columns of `axes` are the
    principal directions, with `powers` falling; the first `rank` hold signal."""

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

    With few pixels, a band is predicted from every n-th band only.
    """
    residuals = np.empty(spectra.shape)
    for bands, group, precision in _regressions(spectra):
        unbiased = math.sqrt(len(group) / (len(group) - group.shape[1] + 1))
        residuals[:, bands] = matmul(group, unbiased * precision / precision.diagonal())
    return residuals


def leverages(spectra: Array) -> Array:
    """How far, from 0 to 1, each pixel pulls the regression of `band_residuals` onto itself."""
    _, group, precision = next(_regressions(spectra))
    return np.einsum("pb,pb->p", matmul(group, precision), group)


def _regressions(spectra: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Sets of bands that predict one another: their values, and the inverse of their products."""
    pixels, bands = spectra.shape
    step = min(math.ceil(_PIXELS_PER_REGRESSOR * bands / pixels), bands)
    ridge = pixels * _floor(spectra)
    for first in range(step):
        group = np.ascontiguousarray(spectra[:, first::step])
        precision = inv(matmul(group.T, group) + ridge * np.eye(group.shape[1]))
        yield slice(first, None, step), group, precision


def hysime(spectra: Array) -> Subspace:
    """`spectra` is float64 (pixels, bands)."""
    pixels, bands = spectra.shape
    moments = matmul(spectra.T, spectra) / pixels
    squares = band_residuals(spectra) ** 2
    variances = np.maximum(squares.mean(axis=0), _floor(spectra))
    # Noise that varies between pixels spreads the eigenvalues as a smaller sample would.
    levels = matmul(squares, 1 / variances) + 1e-6
    effective = levels.sum() ** 2 / (levels**2).sum()
    for _ in range(_REFINEMENTS):
        subspace = _decompose(moments, np.sqrt(variances), effective)
        if subspace.rank > min(bands, pixels) // 2:
            break
        variances = np.maximum(_unexplained(subspace, pixels), _floor(spectra))
    return subspace


def _floor(spectra: Array) -> float:
    return _NOISE_FLOOR * float(np.vdot(spectra, spectra)) / spectra.size


def _decompose(moments: Array, noise: Array, pixels: float) -> Subspace:
    whitened = moments / np.outer(noise, noise)
    powers, axes = eigh(whitened)
    # Spectra are smooth and noise is not: among the slow cosines a weak direction keeps its
    # power, and has less noise to stand out from.
    slow = slice(math.ceil(len(noise) / _SMOOTH_SHARE))
    smooth = dct(dct(whitened, axis=0, norm="ortho")[slow], axis=1, norm="ortho")[:, slow]
    rank = max(_above_noise(powers, pixels), _above_noise(eigvalsh(smooth), pixels))
    return Subspace(noise, axes[:, ::-1], powers[::-1], rank, round(pixels))


def _above_noise(powers: Array, pixels: float) -> int:
    """How many eigenvalues exceed the largest of unit noise (Johnstone 2001)."""
    rows, cols = math.sqrt(pixels), math.sqrt(len(powers))
    spread = (rows + cols) * (1 / rows + 1 / cols) ** (1 / 3)
    return int((powers > ((rows + cols) ** 2 + _TRACY_WIDOM_QUANTILE * spread) / pixels).sum())


def _unexplained(subspace: Subspace, pixels: int) -> Array:
    """Each band's variance outside the signal: a step of factor analysis.

    Regression overstates the noise, since its predictors are noisy too.
    """
    shares = subspace.axes[:, subspace.rank :] ** 2
    variances = shares @ subspace.powers[subspace.rank :] / np.maximum(shares.sum(axis=1), 1e-12)
    return variances * subspace.noise**2 * pixels / (pixels - subspace.rank)
