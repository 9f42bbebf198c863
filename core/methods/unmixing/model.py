"""Abundances of known endmembers, pixel by pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, as_image
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.least_squares import fcls, ncls, rescaled, residual_rms
from .bilinear import generalised_bilinear, nascimento, post_nonlinear, product_basis
from .hapke import albedo, reflectance
from .settings import UnmixingSettings

_CHUNK = 1024  # Pixels whose albedos stay in the processor's cache.
# Each one's solver, and whether its basis holds the endmembers' squares.
_SOLVERS = {
    "nascimento": (nascimento, False),
    "gbm": (generalised_bilinear, False),
    "ppnmm": (post_nonlinear, True),
}


@dataclass(frozen=True)
class AbundancePrediction:
    """`abundances` (rows, cols, endmembers), and the root mean square `residual` if asked for."""

    abundances: Array
    residual: Array | None


@dataclass(frozen=True)
class LeastSquaresModel:
    """`shade` marks the black `endmembers` under a model that cannot take them as materials."""

    endmembers: Array
    shade: Array
    settings: UnmixingSettings

    @property
    def halo(self) -> int:
        return 0

    def predict(self, tile: Tile, progress: Progress = SILENT) -> AbundancePrediction:
        is_linear = self.settings.method not in (*_SOLVERS, "hapke")
        # Integers are finite even on nodata, so a linear model may take them as they are.
        if not is_linear or self.settings.residual or tile.values.dtype.kind == "f":
            tile = tile.scaled()
        if self.settings.method == "hapke":
            abundances, residual = self._intimate(tile.spectra, progress)
        else:
            abundances, coefficients, basis = self._linear_in_a_basis(tile, progress)
            residual = None
            if self.settings.residual:
                residual = residual_rms(tile.spectra, coefficients, basis)
        shape = tile.window.shape
        return AbundancePrediction(
            abundances.astype(np.float32).reshape(*shape, -1),
            None if residual is None else residual.reshape(shape),
        )

    def _linear_in_a_basis(self, tile: Tile, progress: Progress) -> tuple[Array, Array, Array]:
        """The abundances, and the coefficients and the basis that give the fitted spectra."""
        method, basis = self.settings.method, self.endmembers[~self.shade]
        if method in _SOLVERS:
            solve, squares = _SOLVERS[method]
            coefficients = as_image(solve(tile.valid_spectra, basis, progress), tile.valid.ravel())
            return coefficients[:, : len(basis)], coefficients, product_basis(basis, squares)
        coefficients = (fcls if method == "fcls" else ncls)(tile.spectra, basis, tile.scaling)
        lit = rescaled(coefficients) if method == "ncls_rescaled" else coefficients
        if not self.shade.any():
            return lit, coefficients, basis
        # Without a fixed sum, any amount of black fits. It gets what the others leave of one.
        abundances = np.zeros((len(lit), len(self.shade)))
        abundances[:, ~self.shade] = lit
        if method == "ncls":
            abundances[:, self.shade.argmax()] = np.maximum(1 - lit.sum(axis=1), 0)
        abundances[np.isnan(lit[:, 0])] = np.nan
        return abundances, coefficients, basis

    def _intimate(self, spectra: Array, progress: Progress) -> tuple[Array, Array | None]:
        """Shares of the grains' cross-section or mass, and the residual in reflectance."""
        settings, geometry = self.settings, self.settings.geometry
        albedos = albedo(self.endmembers, settings.library_geometry or geometry)
        shares = np.empty((len(spectra), len(albedos)))
        residual = np.empty(len(spectra), np.float32) if settings.residual else None
        for start in range(0, len(spectra), _CHUNK):
            progress.update(start / len(spectra))
            chunk = slice(start, start + _CHUNK)
            shares[chunk] = fcls(albedo(spectra[chunk], geometry), albedos)
            if residual is not None:
                misfit = reflectance(matmul(shares[chunk], albedos), geometry) - spectra[chunk]
                residual[chunk] = np.sqrt(np.mean(misfit**2, axis=1))
        if settings.mass_factors:
            shares = rescaled(shares * np.where(self.shade, 0, settings.mass_factors))
        return shares, residual
