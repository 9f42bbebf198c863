"""Lets a regressor use a scene's spatial structure, as learnt from a few of its patches."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array, as_image
from ....runtime.pool import interruptible, parallel_map
from ....runtime.progress import Progress
from ....stats.potts.estimation import PottsParameters
from ....stats.potts.lattice import Lattice
from ..model import Regressor
from ..paper.field import scene_field
from ..settings import LEAST_TRUST, POOLING_GAIN, Adaptation
from .ensemble import GLLiMEnsemble
from .neighbours import learn_pooling

_PROBED_PIXELS = 2000  # Bounds the time.


@dataclass(frozen=True)
class ScenePatches:
    """Patches stacked on one `lattice`: the `spectra` of its valid pixels, in raster order.

    `noise` is the scene's variance in each band, or zero where that is unknown.
    """

    spectra: Array
    lattice: Lattice
    noise: Array

    @property
    def probed(self) -> slice:
        """The few pixels that are enough to compare mean variances."""
        return slice(None, None, len(self.spectra) // _PROBED_PIXELS + 1)


def spatial_regressor(
    ensemble: GLLiMEnsemble,
    sample: ScenePatches,
    adaptation: Adaptation,
    progress: Progress,
    workers: int | None = None,
) -> Regressor:
    """Each member gets its own α, and its own β unless that is given."""
    beta, pool = adaptation.beta, adaptation.pool

    def prepare(_: Progress) -> tuple[Regressor, Array]:
        regressor = (pool and _pooled(ensemble, sample)) or Regressor.of(ensemble)
        return regressor, regressor.features(sample.spectra, sample.lattice)

    def estimate(index: int, inner: Progress) -> PottsParameters:
        member = regressor.ensemble.members[index]
        if len(member) == 1:
            return regressor.fields[index]
        scores = regressor.forwards[index].log_densities(
            regressor.ensemble.seen_by(index, features)
        )
        return scene_field(scores, sample.lattice, member.weights, beta, inner)

    regressor, features = interruptible(prepare, progress.part(0, 0.1))
    fields = parallel_map(estimate, range(len(ensemble.members)), progress.part(0.1, 0.7), workers)
    spatial = replace(regressor, fields=tuple(fields))
    if beta is not None or adaptation.paper or not any(field.beta for field in spatial.fields):
        return spatial
    trust = interruptible(
        lambda inner: _trust(ensemble, regressor, spatial, sample, inner), progress.part(0.7, 1)
    )
    return replace(spatial, trust=trust) if trust.max() >= LEAST_TRUST else regressor


def _pooled(ensemble: GLLiMEnsemble, sample: ScenePatches) -> Regressor | None:
    """Pooling blurs edges a little, so it must clearly narrow some parameter's posterior."""
    ensemble = ensemble.on_principal_axes()
    features, valid = ensemble.basis.features(sample.spectra), sample.lattice.valid
    usual = np.ones(len(features), bool)
    if ensemble.screens_scene:
        # A lake or a cloud is smooth in itself, which says nothing of the pixels to be mapped.
        usual = Regressor.of(replace(ensemble, blend=None)).posterior(sample.spectra).applicable
    noise = ensemble.basis.feature_noise(sample.noise)
    pooling = learn_pooling(features[usual], as_image(usual, valid), noise) if usual.any() else None
    if pooling is None:
        return None
    pooled = Regressor.of(ensemble, pooling)
    _, before, _ = Regressor.of(ensemble).moments(features[sample.probed])
    _, after, _ = pooled.moments(pooling.apply(features, valid)[sample.probed])
    return pooled if (after.mean(axis=0) < POOLING_GAIN * before.mean(axis=0)).any() else None


def _trust(
    ensemble: GLLiMEnsemble,
    alone: Regressor,
    spatial: Regressor,
    sample: ScenePatches,
    progress: Progress,
) -> Array:
    """How much of the change that the field makes to each target can be a gain.

    The field counts neighbours as independent witnesses, which only their noise is: on a clean
    scene it forces regions into one component, and does harm. By the law of total variance, a true
    gain moves the mean by no more than the variance that is owed to noise. The truth lies between
    no gain and that bound, so the weight is half of it.
    """
    features = alone.features(sample.spectra, sample.lattice)
    mean, _, _ = spatial.moments(features, sample.lattice, progress)
    former, variance, _ = alone.moments(features[sample.probed])
    change = ((mean[sample.probed] - former) ** 2).mean(axis=0)
    noise = sample.noise if sample.noise.any() else ensemble.noise
    spectra = sample.spectra[sample.probed]
    noisier = spectra + np.sqrt(noise) * np.random.default_rng(0).standard_normal(spectra.shape)
    once, twice = (
        Regressor.of(model).moments(model.basis.features(rows))[1].mean(axis=0)
        for model, rows in ((ensemble, spectra), (ensemble.with_more_noise(noise), noisier))
    )
    # From what doubling the noise adds to what removing it would save, as for one Gaussian.
    owed = np.minimum((twice - once) * (1 + once) / np.maximum(1 - once, 0.05), once)
    left = owed - (once - variance.mean(axis=0))
    return np.clip(left / np.maximum(change, 1e-12), 0, 1) / 2
