"""The model y = Gᵀx + noise of equations (1) and (2), with x the abundances a and then γ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....runtime.windows import Tile

MIN_LEVEL, MAX_LEVEL = 1e-14, 1e2  # Far below any noise, and far above any reflectance.


@dataclass(frozen=True)
class Pixels:
    """Valid pixels: `spectra` (pixels, bands), and their absolute `rows` and `cols`."""

    spectra: Array
    rows: Array
    cols: Array

    @classmethod
    def of(cls, tiles: Sequence[Tile]) -> Pixels:
        """The valid pixels of `tiles`, row by row within each."""
        parts = [
            (tile.valid_spectra, *(np.argwhere(tile.valid) + tile.window.origin).T)
            for tile in tiles
        ]
        return cls(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts))))

    def __len__(self) -> int:
        return len(self.spectra)


@dataclass(frozen=True)
class MixingModel:
    """What holds for the whole scene.

    `basis` is G (unknowns, bands); `noise_variance` is σ² (bands); `abundance_variance` is β
    (endmembers); `smoothness` is α3. `signed` lets γ be negative: G-RCA in place of G-RCA+.
    """

    basis: Array
    noise_variance: Array
    abundance_variance: Array
    smoothness: float
    signed: bool

    @property
    def materials(self) -> int:
        return len(self.abundance_variance)

    @property
    def bounded(self) -> int:
        """How many of the leading unknowns cannot be negative."""
        return self.materials if self.signed else len(self.basis)

    @property
    def least_noise(self) -> float:
        return least_noise(self.basis[: self.materials])

    @cached_property
    def gram(self) -> Array:
        return self.basis @ self.basis.T

    @cached_property
    def precision(self) -> Array:
        """The precision of x in (26), less the 1/s that each pixel adds for γ."""
        precision = (self.basis / self.noise_variance) @ self.basis.T
        precision[np.diag_indices(self.materials)] += 1 / self.abundance_variance
        return precision


@dataclass(frozen=True)
class PixelPosterior:
    """Summaries, one row a pixel.

    `mean` is that of x. `variance` is each abundance's, and `total_covariance` its covariance
    with the sum of all. `energy` is E‖φ‖² (16), `level` is E[s] (39), and `probability` is that
    of ‖φ‖² exceeding η times the squared residual (17). `residual` is the root mean square of
    y − Gᵀ`mean`.
    """

    mean: Array
    variance: Array
    total_covariance: Array
    energy: Array
    level: Array
    probability: Array
    residual: Array

    @classmethod
    def joined(cls, parts: Sequence[PixelPosterior]) -> PixelPosterior:
        columns = zip(*(vars(part).values() for part in parts))
        return cls(*map(np.concatenate, columns))


def least_noise(endmembers: Array) -> float:
    """A variance finer than any sensor's, which stands in for the noise of noise-free data."""
    return 1e-8 * float(np.mean(endmembers**2))


def interaction_basis(endmembers: Array) -> Array:
    """G: the endmembers, √2 times the product of each pair, and the square of each."""
    first, second = np.triu_indices(len(endmembers), 1)
    pairs = np.sqrt(2) * endmembers[first] * endmembers[second]
    return np.vstack([endmembers, pairs, endmembers**2])
