"""Fits a model to the scene at hand: its bands, its noise and its spatial structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.bands import match_bands
from ...io.cube import Cube
from ...io.patches import sample_patches, sample_pixels
from ...io.sensor import as_seen_by
from ...methods.gllim.adaptation import Sample, spatial_predictor
from ...methods.gllim.basis import band_noise, excess_noise
from ...methods.gllim.ensemble import Ensemble
from ...methods.gllim.predictor import Predictor
from ...pool import interruptible
from ...progress import Progress
from ...stats.potts import Lattice
from ...tiling import Tile
from ..mapping import Run
from .model import RegressionModel

_NOISE_PIXELS = 8192
# With fewer bands, or fewer pixels to a band, signal would pass for noise.
_FEWEST_BANDS, _PIXELS_A_BAND = 30, 4
_FIELD_PIXELS, _FIELD_PATCH = 16_384, 20
_MOST_BANDS_MISSING = 0.3


@dataclass(frozen=True)
class Adaptation:
    """The options of `apply_regression`."""

    beta: float | None
    to_noise: bool
    pool: bool


@dataclass(frozen=True)
class Completion:
    """Predicts the model's bands that an image lacks from those `present`."""

    present: Array
    weights: Array
    offsets: Array

    def spectra(self, tile: Tile) -> Array:
        """The valid pixels on all of the model's bands."""
        seen = tile.valid_spectra
        if self.present.all():
            return seen
        spectra = np.empty((len(seen), len(self.present)), np.float32)
        spectra[:, self.present] = seen
        spectra[:, ~self.present] = seen @ self.weights.astype(np.float32) + self.offsets
        return spectra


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


def scene_predictor(
    cube: Cube, ensemble: Ensemble, completion: Completion, adaptation: Adaptation, run: Run
) -> Predictor:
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
        return Predictor.of(ensemble)
    sample = interruptible(partial(_sample, cube, completion, noise), progress.part(0.1, 0.2))
    options = (adaptation.beta, adaptation.pool, progress.part(0.2, 1), run.workers)
    predictor = spatial_predictor(ensemble, sample, *options)
    if predictor.pooling:
        progress.info("Neighbouring pixels are alike, and are pooled against the noise.")
    if adaptation.beta is None:
        progress.info(_about_the_field(predictor))
    return predictor


def _sample(cube: Cube, completion: Completion, noise: Array, progress: Progress) -> Sample:
    """Patches one below the other, with a row of nodata between them."""
    patches = sample_patches(cube, _FIELD_PIXELS, _FIELD_PATCH, progress)
    width = max(patch.window.width for patch in patches)
    masks = [np.pad(p.valid, ((0, 1), (0, width - p.window.width))) for p in patches]
    spectra = np.concatenate([completion.spectra(patch) for patch in patches])
    return Sample(spectra, Lattice(np.concatenate(masks)), noise)


def _about_the_field(predictor: Predictor) -> str:
    if len(predictor.ensemble.members[0]) == 1:
        return "The model is linear: with one component, the Markov field has no effect."
    if not predictor.fields[0].beta:
        return (
            "The Markov field is left off: neighbours differ, or noise is too low for it to help."
        )
    return (
        f"The field strength β is estimated at {predictor.fields[0].beta:.2f}, and the field "
        f"weighs {predictor.trust.mean():.0%} in the result."
    )
