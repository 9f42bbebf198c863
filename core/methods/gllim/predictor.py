"""The posterior of the parameters given spectra, with or without the field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...progress import SILENT, Progress
from ...stats.potts import Lattice
from ...stats.potts_estimation import PottsParameters
from .ensemble import Ensemble
from .field import smoothed_shares
from .forward import Forward
from .pooling import Pooling
from .steps import normalise

_CHUNK = 8192


@dataclass(frozen=True)
class Prediction:
    """`mean` and `sd` are (rows, T). `applicable` is false for spectra unlike the training data."""

    mean: Array
    sd: Array
    component: Array
    applicable: Array


@dataclass(frozen=True)
class Predictor:
    """An ensemble with its forward parameters, and a field for each member.

    For each target, the posterior under the field has the weight `trust`, and that without it the
    rest.
    """

    ensemble: Ensemble
    forwards: tuple[Forward, ...]
    fields: tuple[PottsParameters, ...]
    trust: Array
    pooling: Pooling | None = None

    @classmethod
    def of(cls, ensemble: Ensemble, pooling: Pooling | None = None) -> Predictor:
        """With the prior of equation 5, and so no field."""
        members = tuple(map(pooling.quieter, ensemble.members)) if pooling else ensemble.members
        fields = tuple(PottsParameters(0.0, np.log(member.weights)) for member in members)
        trust = np.ones(len(ensemble.target_means))
        return cls(ensemble, tuple(map(Forward.of, members)), fields, trust, pooling)

    @property
    def is_spatial(self) -> bool:
        return self.pooling is not None or any(field.beta for field in self.fields)

    def predict(
        self, spectra: Array, lattice: Lattice | None = None, progress: Progress = SILENT
    ) -> Prediction:
        """`spectra` are the valid pixels of `lattice` in raster order, or independent rows."""
        if not self.is_spatial and len(spectra) > _CHUNK:
            parts = np.array_split(spectra, len(spectra) // _CHUNK + 1)
            results = (vars(self.predict(part, None, progress.part(0, 0))) for part in parts)
            return Prediction(*map(np.concatenate, zip(*(item.values() for item in results))))
        ensemble = self.ensemble
        features = ensemble.basis.features(spectra)
        leading = features[:, : ensemble.members[0].feature_count]
        inside = ensemble.basis.leftover(spectra, leading) <= ensemble.leftover_limit
        if self.pooling and lattice:
            features = self.pooling.apply(features, lattice.valid)
        mean, variance, (component, distance) = self.moments(features, lattice, progress)
        return Prediction(
            mean=ensemble.target_means + ensemble.target_scales * mean,
            sd=ensemble.target_scales * np.sqrt(variance),
            component=component,
            applicable=inside & (distance <= ensemble.distance_limit),
        )

    def features(self, spectra: Array, lattice: Lattice) -> Array:
        features = self.ensemble.basis.features(spectra)
        return self.pooling.apply(features, lattice.valid) if self.pooling else features

    def moments(
        self, features: Array, lattice: Lattice | None = None, progress: Progress = SILENT
    ) -> tuple[Array, Array, tuple[Array, Array]]:
        """The standardised targets' mean (equation 35) and calibrated variance.

        Last come the first member's likeliest component and its least distance.
        """
        first, second = np.zeros((2, len(features), len(self.trust)))

        def add(weights: Array, shares: Array) -> None:
            mean, variance = forward.moments(own, shares)
            first[:] += weights * mean
            second[:] += weights * (variance + mean**2)

        for index, (forward, field) in enumerate(zip(self.forwards, self.fields)):
            progress.update(index / len(self.forwards))
            member, weights = self.ensemble.members[index], self.ensemble.weights[index]
            own = np.ascontiguousarray(features[:, : member.feature_count])
            shares = forward.log_densities(own)
            if index == 0:
                distance = forward.least_distances(shares)
            if lattice is not None and field.beta:
                smoothed = smoothed_shares(shares, lattice, field, progress)
                if self.trust.min() < 1:
                    normalise(shares, np.log(member.weights))
                    add(weights * (1 - self.trust), shares)
                shares, weights = smoothed, weights * self.trust
            else:
                normalise(shares, field.alpha)
            add(weights, shares)
            if index == 0:
                component = shares.argmax(axis=1)
            shares = smoothed = np.empty(0)  # The next member needs the memory.
        variance = np.maximum(second - first**2, 0) * self.ensemble.sd_factors**2
        return first, variance, (component, distance)
