"""The model y = Gᵀx + noise of equations (1) and (2), with x the abundances a and then γ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array

MAX_ENDMEMBERS = 12  # A pixel then has 90 unknowns, and the work grows with their cube.
DEFAULT_ITERATIONS = 1000
MIN_LEVEL, MAX_LEVEL = 1e-14, 1e2
SMOOTHNESS_RANGE = (0.2, 20.0)


@dataclass(frozen=True)
class Pixels:
    """Valid pixels: `spectra` (pixels, bands), and their absolute `rows` and `cols`."""

    spectra: Array
    rows: Array
    cols: Array

    def __len__(self) -> int:
        return len(self.spectra)


@dataclass(frozen=True)
class Model:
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
class Posterior:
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
    def joined(cls, parts: Sequence[Posterior]) -> Posterior:
        columns = zip(*(vars(part).values() for part in parts))
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Settings:
    """`fast` picks expectation propagation over the chain, which alone has `iterations` and a
    `seed`. `threshold` is η. `smoothness` holds α3, which is otherwise estimated."""

    fast: bool = False
    signed: bool = False
    threshold: float = 2.0
    smoothness: float | None = None
    iterations: int = DEFAULT_ITERATIONS
    seed: int = 0

    @property
    def burn_in(self) -> int:
        return self.iterations // 4


def least_noise(endmembers: Array) -> float:
    """A variance finer than any sensor's, which stands in for the noise of noise-free data."""
    return 1e-8 * float(np.mean(endmembers**2))


def interaction_basis(endmembers: Array) -> Array:
    """G: the endmembers, √2 times the product of each pair, and the square of each."""
    first, second = np.triu_indices(len(endmembers), 1)
    pairs = np.sqrt(2) * endmembers[first] * endmembers[second]
    return np.vstack([endmembers, pairs, endmembers**2])
