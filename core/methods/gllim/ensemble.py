"""Several fitted mixtures as one regression, and its predictions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.potts import Lattice
from ...stats.potts_estimation import PottsParameters
from .basis import Basis
from .field import smoothed_shares
from .forward import Forward
from .mixture import Mixture
from .steps import normalise

_MIN_BANDS_FOR_NOISE = 30  # With fewer, signal passes for noise.
_CLEARLY_NOISIER = 1.5
_CHUNK = 16_384


@dataclass(frozen=True)
class Ensemble:
    """`members` predict standardised targets, each from its own number of leading features.

    Their `weights` (members, T) sum to one for each target. The first member names the
    component, and judges what is unlike the training data: a spectrum beyond `distance_limit`
    from every component, or with more than `leftover_limit` outside the features.
    `sd_factors` calibrate the deviations, and `noise` is the training bands' noise variance.
    """

    basis: Basis
    members: tuple[Mixture, ...]
    weights: Array
    target_means: Array
    target_scales: Array
    sd_factors: Array
    noise: Array
    distance_limit: float
    leftover_limit: float

    def with_more_noise(self, variances: Array) -> Ensemble:
        """The ensemble for spectra that carry this much more noise in each band."""
        added = self.basis.feature_noise(variances)
        members = tuple(
            member.with_more_noise(added[(slice(member.feature_count),) * added.ndim])
            for member in self.members
        )
        leftover = self.leftover_limit + 2 * float(np.mean(variances / self.basis.scales**2))
        return replace(self, members=members, noise=self.noise + variances, leftover_limit=leftover)

    def expected_spectra(self, targets: Array) -> Array:
        """The mean spectrum (rows, bands) for `targets` (rows, T), from equation 6."""
        standard = (targets - self.target_means) / np.where(
            self.target_scales, self.target_scales, 1
        )
        return sum(  # type: ignore[return-value]
            weight * self.basis.spectra(member.expected_features(standard))
            for member, weight in zip(self.members, self.weights.mean(axis=1))
        )


def excess_noise(scene: Array, training: Array) -> Array:
    """How far each band's noise variance in a scene passes that of the training spectra.

    It is zero throughout unless the scene is clearly the noisier.
    """
    noisier = np.median(scene - _CLEARLY_NOISIER * training) > 0
    return np.maximum(scene - training, 0) * (noisier and len(scene) >= _MIN_BANDS_FOR_NOISE)


@dataclass(frozen=True)
class Posterior:
    """One mixture's view of some rows. `distance` is the least, squared and per feature."""

    mean: Array
    variance: Array
    component: Array
    distance: Array


def posterior(
    forward: Forward,
    field: PottsParameters,
    features: Array,
    lattice: Lattice | None = None,
    progress: Progress = SILENT,
    diagnose: bool = True,
) -> Posterior:
    """Equation 35. With β above zero, `features` are those of the valid pixels of `lattice`."""
    features = np.ascontiguousarray(features[:, : forward.centres.shape[1]])
    shares = forward.log_densities(features)
    distance = component = np.empty(0)
    if diagnose:
        distance = forward.least_distances(shares) / features.shape[1]
    if lattice is not None and field.beta:
        shares = smoothed_shares(shares, lattice, field, progress)
    else:
        normalise(shares, field.alpha)
    if diagnose:
        component = shares.argmax(axis=1)
    return Posterior(*forward.moments(features, shares), component, distance)


def no_field(mixture: Mixture) -> PottsParameters:
    """The prior of equation 5."""
    return PottsParameters(0.0, np.log(mixture.weights))


@dataclass(frozen=True)
class Prediction:
    """`mean` and `sd` are (rows, T). `applicable` is false for spectra unlike the training data."""

    mean: Array
    sd: Array
    component: Array
    applicable: Array


@dataclass(frozen=True)
class Predictor:
    """An ensemble with its forward parameters, and a field for each member."""

    ensemble: Ensemble
    forwards: tuple[Forward, ...]
    fields: tuple[PottsParameters, ...]

    @classmethod
    def of(cls, ensemble: Ensemble) -> Predictor:
        members = ensemble.members
        return cls(ensemble, tuple(map(Forward.of, members)), tuple(map(no_field, members)))

    @property
    def is_spatial(self) -> bool:
        return any(field.beta for field in self.fields)

    def predict(
        self, spectra: Array, lattice: Lattice | None = None, progress: Progress = SILENT
    ) -> Prediction:
        """`spectra` are independent rows, or the valid pixels of `lattice` in raster order."""
        if (lattice is None or not self.is_spatial) and len(spectra) > _CHUNK:
            starts = range(0, len(spectra), _CHUNK)
            parts = [
                self.predict(spectra[at : at + _CHUNK], None, progress.part(0, 0)) for at in starts
            ]
            return Prediction(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))
        ensemble = self.ensemble
        features = ensemble.basis.features(spectra)
        first, second = np.zeros((2, len(spectra), len(ensemble.target_means)))
        for index, (forward, field) in enumerate(zip(self.forwards, self.fields)):
            progress.update(index / len(self.forwards))
            view = posterior(forward, field, features, lattice, progress, diagnose=index == 0)
            first += ensemble.weights[index] * view.mean
            second += ensemble.weights[index] * (view.variance + view.mean**2)
            if index == 0:
                component, near = view.component, view.distance <= ensemble.distance_limit
        leftover = ensemble.basis.leftover(
            spectra, features[:, : ensemble.members[0].feature_count]
        )
        sd = np.sqrt(np.maximum(second - first**2, 0)) * ensemble.sd_factors
        return Prediction(
            mean=ensemble.target_means + ensemble.target_scales * first,
            sd=ensemble.target_scales * sd,
            component=component,
            applicable=near & (leftover <= ensemble.leftover_limit),
        )
