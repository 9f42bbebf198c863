"""Which model sizes are tried, and how one is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.progress import SILENT, Progress
from ..paper.em import EMResult, bic, first_mixture, independent_rows, partition, run_em
from ..paper.field import SpatialPosterior
from ..paper.mixture import GLLiM
from ..settings import (
    BIC_LATENT,
    BIC_PATIENCE,
    DEFAULT_FITS,
    FULL_NOISE_AXES,
    LINEAR_AXES,
    LOCAL_AXES,
    MAX_COMPONENTS,
    SPECTRAL_WEIGHT,
    Constraint,
    GLLiMSettings,
)
from .basis import PCABasis

_ROWS_A_FIT = 30_000  # Bounds the time.
_VALUES_A_FIT = 20_000_000  # 80 MB of float32.


@dataclass(frozen=True)
class Rows:
    """Features, standardised targets, and for pixels of a raster their lattice `places`."""

    features: Array
    targets: Array
    places: Array | None = None

    def __len__(self) -> int:
        return len(self.features)

    def subset(self, keep: Array) -> Rows:
        places = None if self.places is None else self.places[keep]
        return Rows(self.features[keep], self.targets[keep], places)


@dataclass(frozen=True)
class Design:
    """A model size: `fits` mixtures on the first `features`, or on all, to be averaged.

    Each of the `ridges` is a variance added to the fitted noise, and makes one candidate. The
    features are those of the spectra's `derivative` of that order.
    """

    components: int
    constraint: Constraint
    features: int | None
    latent: int
    fits: int
    iterations: int
    ridges: tuple[float, ...] = (0.0,)
    derivative: int = 0

    def fit(self, rows: Rows, seed: int, progress: Progress = SILENT) -> GLLiM:
        """One fit, without the components that have collapsed onto a row or two."""
        rows = self._bounded(rows, seed)
        mixture = self.run(rows, seed, progress).mixture
        return mixture.subset(mixture.weights >= min(2.5 / len(rows), mixture.weights.max()))

    def run(self, rows: Rows, seed: int, progress: Progress = SILENT) -> EMResult:
        features = np.ascontiguousarray(rows.features[:, : self.features])
        spread = max(float(np.sqrt(features.var(axis=0).sum())), 1e-12)
        known = rows.targets / math.sqrt(rows.targets.shape[1])
        points = np.hstack([known, features * (SPECTRAL_WEIGHT / spread)])
        responsibilities = partition(
            points, min(self.components, len(rows)), seed, progress.part(0, 0)
        )
        mixture = first_mixture(
            features, rows.targets, responsibilities, self.constraint, self.latent
        )
        places = rows.places if len(mixture) > 1 else None
        posterior = independent_rows if places is None else SpatialPosterior(places)
        return run_em(
            features, rows.targets, mixture, self.constraint, self.iterations, posterior, progress
        )

    def with_latent_by_bic(self, rows: Rows, seed: int, progress: Progress = SILENT) -> Design:
        """Section II-B. The search ends once BIC has twice failed to fall."""
        rows = replace(self._bounded(rows, seed), places=None)
        most = min(BIC_LATENT, rows.features.shape[1] - 1, len(rows) // self.components // 3)
        scores = []
        for latent in range(most + 1):
            share = progress.part(1 - 0.8**latent, 1 - 0.8 ** (latent + 1))
            fit = replace(self, latent=latent).run(rows, seed, share)
            scores.append(bic(fit, self.constraint, len(rows)))
            if latent - np.argmin(scores) >= BIC_PATIENCE:
                break
        return replace(self, latent=int(np.argmin(scores)))

    def _bounded(self, rows: Rows, seed: int) -> Rows:
        """Each fit to a very large table sees its own random part."""
        most = min(_ROWS_A_FIT, _VALUES_A_FIT // (self.features or rows.features.shape[1]))
        if len(rows) <= most:
            return rows
        return rows.subset(np.sort(np.random.default_rng(seed).permutation(len(rows))[:most]))


def fit_basis(spectra: Array, settings: GLLiMSettings) -> PCABasis:
    """Full noise is the same model on any axes, so it works on the principal ones."""
    plain_full = settings.noise is not None and settings.noise.shape == "full"
    count = FULL_NOISE_AXES if plain_full else LINEAR_AXES
    reduced = settings.noise is None or plain_full
    return PCABasis.of(spectra, settings.normalise, count, reduced, damp=not settings.paper)


def designs(settings: GLLiMSettings, basis: PCABasis, rows: int) -> list[Design]:
    """The sizes worth trying on so many `rows`, largest first."""
    finest = min(round(1.5 * math.sqrt(rows)), rows // 5, MAX_COMPONENTS)
    sizes = [settings.components or max(finest // divisor, 1) for divisor in (1, 3, 9, finest + 1)]
    if settings.noise is not None:
        found = [_plain(settings, settings.noise, basis, size) for size in sizes[1:]]
    else:
        # Much pooling gives a model between the linear one and free local ones.
        poolings = zip([*sizes, sizes[1]], (0.2, 1.0, 1.0, 0.0, 30.0))
        found = [_default(settings, basis, size, pooling) for size, pooling in poolings]
    return sorted(dict.fromkeys(found), key=lambda design: -design.components)


def pilot_designs(settings: GLLiMSettings, basis: PCABasis, rows: int) -> list[Design]:
    """A quick stand-in for `designs`: the linear model, and one fit of a middling one."""
    found = designs(replace(settings, fits=1), basis, rows)
    return list(dict.fromkeys([found[min(1, len(found) - 1)], found[-1]]))


def _default(settings: GLLiMSettings, basis: PCABasis, size: int, pooling: float) -> Design:
    bands = len(basis.mean)
    if size == 1:
        ridges = _ridges(bands, -9)
        return Design(1, Constraint("full", ridge=ridges[1] / 10), None, 0, 1, 0, ridges)
    ridges = _ridges(bands, -7)
    constraint = Constraint("full", False, pooling, ridges[1] / 10)
    features = min(basis.rank, LOCAL_AXES)
    return Design(size, constraint, features, 0, settings.fits or DEFAULT_FITS, 8, ridges)


def _plain(settings: GLLiMSettings, constraint: Constraint, basis: PCABasis, size: int) -> Design:
    ridges = (
        _ridges(len(basis.mean), -7)
        if constraint.shape == "full" and not settings.paper
        else (0.0,)
    )
    fits = settings.fits or 1
    return Design(size, constraint, None, settings.latent or 0, fits, 40, ridges)


def _ridges(bands: int, power: int) -> tuple[float, ...]:
    """None, and then decades above 10^`power` of the spectra's total variance."""
    return (0.0, *(bands * 10.0**exponent for exponent in range(power + 1, 0)))
