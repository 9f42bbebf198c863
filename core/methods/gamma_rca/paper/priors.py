"""The scene-wide variances: σ² of each band (29) and β of each endmember (30)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....stats.least_squares import ncls, residual_rms
from ..settings import NOISE_SHAPE, OUTLIER_FACTOR, GammaRCASettings
from .mixing import MixingModel, interaction_basis, least_noise

_ABUNDANCE_SHAPE, _ABUNDANCE_SCALE = 1.0, 2.0  # α1 and α2.


@dataclass(frozen=True)
class VariancePrior:
    """Independent inverse gamma laws, for the bands and then the endmembers.

    The paper gives σ² a Jeffreys prior, under which it falls to zero on a tiny or noise-free
    scene. By default it has a prior worth two pixels. It never falls below `least_noise`.
    """

    shape: Array
    scale: Array

    def updated(
        self, model: MixingModel, squares: Array, pixels: int, generator: np.random.Generator | None
    ) -> MixingModel:
        """`model` with variances drawn given sums of `squares`, or their centres if not drawn."""
        shape = self.shape + pixels / 2
        variances = (self.scale + squares / 2) / (generator.gamma(shape) if generator else shape)
        noise, abundance = np.split(variances, [-model.materials])
        noise = np.maximum(noise, model.least_noise)
        return replace(model, noise_variance=noise, abundance_variance=abundance)


def starting_point(
    spectra: Array, endmembers: Array, settings: GammaRCASettings
) -> tuple[MixingModel, VariancePrior, Array]:
    """A first model from the linear fit, the prior, and which pixels to learn from.

    A few saturated or corrupt pixels would otherwise set the noise of the whole scene.
    """
    abundances = ncls(spectra, endmembers)
    misfit = residual_rms(spectra, abundances, endmembers)
    trusted = misfit <= OUTLIER_FACTOR * np.sort(misfit)[int(0.99 * (len(misfit) - 1))]
    trusted |= settings.paper
    shape = 0.0 if settings.paper else NOISE_SHAPE
    noise = max(float(np.median(misfit)) ** 2, least_noise(endmembers))
    counts = (spectra.shape[1], len(endmembers))
    prior = VariancePrior(
        np.repeat([shape, _ABUNDANCE_SHAPE], counts),
        np.repeat([shape * noise, _ABUNDANCE_SCALE], counts),
    )
    model = MixingModel(
        basis=interaction_basis(endmembers),
        noise_variance=np.full(counts[0], noise),
        abundance_variance=np.ones(counts[1]),
        smoothness=settings.smoothness or 1.0,
        signed=settings.signed,
    )
    return model, prior, trusted
