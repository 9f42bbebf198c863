"""Fits a model to the scene at hand: its bands, its noise and its spatial structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array, as_image
from ...errors import InputError
from ...io.cubes.bands import match_bands
from ...io.cubes.cube import Cube
from ...io.cubes.patches import sample_patches, sample_pixels
from ...io.cubes.sensor import as_seen_by
from ...methods.gllim.additions.adaptation import ScenePatches, spatial_regressor
from ...methods.gllim.additions.basis import band_noise, excess_noise
from ...methods.gllim.additions.ensemble import GLLiMEnsemble
from ...methods.gllim.model import Regressor
from ...methods.gllim.settings import Adaptation
from ...runtime.pool import interruptible
from ...runtime.products import matmul
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ...stats.potts.lattice import Lattice
from ..mapping import Run
from .model import RegressionModel

_NOISE_PIXELS = 8192  # Many times the bands, as the regression between them needs.
# With fewer bands, or fewer pixels to a band, signal would pass for noise.
_FEWEST_BANDS, _PIXELS_A_BAND = 30, 4
_FIELD_PIXELS, _FIELD_PATCH = 16_384, 20  # Some forty patches, on which α and β are estimated.
_MOST_BANDS_MISSING = 0.3  # Beyond this share, predicted bands would drive the result.


@dataclass(frozen=True)
class Completion:
    """Predicts the model's bands that an image lacks from those `present`."""

    present: Array
    weights: Array
    offsets: Array

    def complete(self, tile: Tile) -> Tile:
        """The tile on all of the model's bands."""
        if self.present.all():
            return tile
        seen = tile.valid_spectra
        spectra = np.empty((len(seen), len(self.present)), np.float32)
        spectra[:, self.present] = seen
        spectra[:, ~self.present] = matmul(seen, self.weights.astype(np.float32)) + self.offsets
        return replace(tile, values=as_image(spectra, tile.valid))


def on_model_bands(
    cube: Cube, model: RegressionModel, progress: Progress
) -> tuple[Cube, Completion]:
    bands = model.sensor.bands
    _, present = match_bands(cube.bands, bands, (f"'{cube.name}'", "the model"))
    if not present.all():
        problem = f"'{cube.name}' lacks {(~present).sum()} of the model's {len(bands)} bands"
        if 1 - present.mean() > _MOST_BANDS_MISSING:
            raise InputError(f"{problem}. Train the model again, with this image as its input.")
        progress.warn(
            f"{problem}; they are predicted from the others. A model trained with this image as "
            "its input would be more accurate."
        )
    cube = as_seen_by(cube, replace(model.sensor, bands=bands.subset(present)), progress)
    return cube, Completion(present, *model.ensemble.basis.completion(present))


def scene_noise(cube: Cube, progress: Progress) -> Array:
    """The noise variance of each band; zero where it cannot be told."""
    bands = len(cube.bands)
    if bands >= _FEWEST_BANDS:
        spectra, _, _ = sample_pixels(cube, _NOISE_PIXELS, 0, progress)
        if len(spectra) >= _PIXELS_A_BAND * min(bands, 256):
            return band_noise(spectra)
    return np.zeros(bands)


def scene_regressor(
    cube: Cube, ensemble: GLLiMEnsemble, completion: Completion, adaptation: Adaptation, run: Run
) -> Regressor:
    progress, present = run.progress, completion.present
    noise = np.zeros(len(present))
    noise[present] = interruptible(partial(scene_noise, cube), progress.part(0, 0.1))
    noise[~present] = np.median(noise[present])
    excess = excess_noise(noise, ensemble.noise)
    if adaptation.to_noise and excess.any():
        progress.info(
            f"'{cube.name}' is noisier than the training spectra, by a deviation of "
            f"{np.sqrt(np.median(excess)):.2g}. The model allows for that, so errors are larger "
            "than in its report."
        )
        ensemble = ensemble.with_more_noise(excess)
    if adaptation.beta == 0:
        return Regressor.of(ensemble)
    sample = interruptible(partial(_sample, cube, completion, noise), progress.part(0.1, 0.2))
    regressor = spatial_regressor(ensemble, sample, adaptation, progress.part(0.2, 1), run.workers)
    if regressor.pooling:
        progress.info("Neighbouring pixels are alike, and are pooled against the noise.")
    if adaptation.beta is None:
        progress.info(_about_the_field(regressor))
    return regressor


def _sample(cube: Cube, completion: Completion, noise: Array, progress: Progress) -> ScenePatches:
    patches = sample_patches(cube, _FIELD_PIXELS, _FIELD_PATCH, progress)
    spectra = np.concatenate([completion.complete(patch).valid_spectra for patch in patches])
    return ScenePatches(spectra, Lattice.stacked([patch.valid for patch in patches]), noise)


def _about_the_field(regressor: Regressor) -> str:
    if len(regressor.ensemble.members[0]) == 1:
        return "The model is linear: with one component, the Markov field has no effect."
    if not regressor.fields[0].beta:
        return (
            "The Markov field is left off: neighbours differ, or noise is too low for it to help."
        )
    return (
        f"The field strength β is estimated at {regressor.fields[0].beta:.2f}, and the field "
        f"weighs {regressor.trust.mean():.0%} in the result."
    )
