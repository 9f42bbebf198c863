"""Abundances of known endmembers, pixel by pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.least_squares import fcls, ncls, rescaled, residual_rms
from .bilinear import generalised_bilinear, nascimento, post_nonlinear, product_basis
from .settings import UnmixingSettings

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
    endmembers: Array
    settings: UnmixingSettings

    @property
    def halo(self) -> int:
        return 0

    def predict(self, tile: Tile, progress: Progress = SILENT) -> AbundancePrediction:
        endmembers, method, shape = self.endmembers, self.settings.method, tile.window.shape
        if method in _SOLVERS:
            solve, squares = _SOLVERS[method]
            basis = product_basis(endmembers, squares)
            coefficients = as_image(
                solve(tile.valid_spectra, endmembers, progress), tile.valid.ravel()
            )
        else:
            basis = endmembers
            coefficients = (fcls if method == "fcls" else ncls)(tile.spectra, endmembers)
        abundances = coefficients[:, : len(endmembers)]
        if method == "ncls_rescaled":
            abundances = rescaled(abundances)
        residual = None
        if self.settings.residual:
            residual = residual_rms(tile.spectra, coefficients, basis).reshape(shape)
        return AbundancePrediction(abundances.astype(np.float32).reshape(*shape, -1), residual)
