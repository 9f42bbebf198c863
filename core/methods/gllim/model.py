"""The posterior of the parameters given spectra, with or without the field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, as_image
from ...runtime.progress import SILENT, Progress
from ...runtime.windows import Tile
from ...stats.potts.estimation import PottsParameters
from ...stats.potts.lattice import Lattice
from .additions.ensemble import GLLiMEnsemble
from .additions.neighbours import NeighbourPooling
from .additions.transforms import summaries
from .paper.field import smoothed_responsibilities
from .paper.forward import ForwardMapping
from .paper.steps import normalise
from .settings import HALO

_CHUNK = 8192  # Rows at a time, which bounds the memory of the responsibilities.


@dataclass(frozen=True)
class ParameterPrediction:
    """`mean`, `sd` and the 95 % limits `lower` and `upper` end in an axis of targets.

    `applicable` is 0 for a spectrum unlike any training row.
    """

    mean: Array
    sd: Array
    lower: Array
    upper: Array
    component: Array
    applicable: Array


@dataclass(frozen=True)
class Regressor:
    """An ensemble with its forward parameters, and a field for each member.

    For each target, the posterior under the field has the weight `trust`, and that without it the
    rest.
    """

    ensemble: GLLiMEnsemble
    forwards: tuple[ForwardMapping, ...]
    fields: tuple[PottsParameters, ...]
    trust: Array
    pooling: NeighbourPooling | None = None

    @classmethod
    def of(cls, ensemble: GLLiMEnsemble, pooling: NeighbourPooling | None = None) -> Regressor:
        """With the prior of equation 5, and so no field."""
        members = tuple(
            pooling.quieter(member, ensemble.views.get(index)) if pooling else member
            for index, member in enumerate(ensemble.members)
        )
        fields = tuple(PottsParameters(0.0, np.log(member.weights)) for member in members)
        trust = np.ones(len(ensemble.target_means))
        return cls(ensemble, tuple(map(ForwardMapping.of, members)), fields, trust, pooling)

    @property
    def is_spatial(self) -> bool:
        return self.pooling is not None or any(field.beta for field in self.fields)

    @property
    def halo(self) -> int:
        return HALO if self.is_spatial else 0

    def predict(self, tile: Tile, progress: Progress = SILENT) -> ParameterPrediction:
        rows = vars(self.posterior(tile.valid_spectra, Lattice.of(tile), progress)).values()
        return ParameterPrediction(
            *(as_image(a, tile.valid, dtype=np.float32 if a.ndim == 2 else np.int16) for a in rows)
        )

    def posterior(
        self, spectra: Array, lattice: Lattice | None = None, progress: Progress = SILENT
    ) -> ParameterPrediction:
        """`spectra` are the valid pixels of `lattice` in raster order, or independent rows."""
        if not self.is_spatial and len(spectra) > _CHUNK:
            parts = np.array_split(spectra, len(spectra) // _CHUNK + 1)
            results = (vars(self.posterior(part, None, progress.part(0, 0))) for part in parts)
            return ParameterPrediction(
                *map(np.concatenate, zip(*(item.values() for item in results)))
            )
        ensemble = self.ensemble
        features = ensemble.basis.features(spectra)
        leading = features if 0 in ensemble.views else ensemble.seen_by(0, features)
        inside = ensemble.basis.leftover(spectra, leading) <= ensemble.leftover_limit
        if self.pooling and lattice:
            features = self.pooling.apply(features, lattice.valid)
        mean, variance, (component, distance) = self.moments(features, lattice, progress)
        if ensemble.blend:
            mean, variance = ensemble.blend.moments(features, mean, variance)
        scales = ensemble.target_scales
        mean, sd, lower, upper = summaries(
            ensemble.transforms, ensemble.target_means + scales * mean, scales * np.sqrt(variance)
        )
        applicable = inside & (distance <= ensemble.distance_limit)
        return ParameterPrediction(mean, sd, lower, upper, component, applicable)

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

        def add(weights: Array, responsibilities: Array) -> None:
            mean, variance = forward.moments(own, responsibilities)
            first[:] += weights * mean
            second[:] += weights * (variance + mean**2)

        for index, (forward, field) in enumerate(zip(self.forwards, self.fields)):
            progress.update(index / len(self.forwards))
            member, weights = self.ensemble.members[index], self.ensemble.weights[index]
            own = self.ensemble.seen_by(index, features)
            responsibilities = forward.log_densities(own)
            if index == 0:
                distance = forward.least_distances(responsibilities)
            if lattice is not None and field.beta:
                smoothed = smoothed_responsibilities(responsibilities, lattice, field, progress)
                if self.trust.min() < 1:
                    normalise(responsibilities, np.log(member.weights))
                    add(weights * (1 - self.trust), responsibilities)
                responsibilities, weights = smoothed, weights * self.trust
            else:
                normalise(responsibilities, field.alpha)
            add(weights, responsibilities)
            if index == 0:
                component = responsibilities.argmax(axis=1)
            responsibilities = smoothed = np.empty(0)  # The next member needs the memory.
        variance = np.maximum(second - first**2, 0) * self.ensemble.sd_factors**2
        return first, variance, (component, distance)
