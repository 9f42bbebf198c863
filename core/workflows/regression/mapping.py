"""`apply_regression`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.bands import match_bands
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance
from ...io.legend import Legend
from ...io.patches import sample_patches, sample_pixels
from ...io.sensor import as_seen_by
from ...methods.gllim.basis import band_noise
from ...methods.gllim.ensemble import Predictor, excess_noise
from ...methods.gllim.field import HALO, MAX_BETA, scene_field
from ...pool import interruptible, parallel_map
from ...progress import Progress
from ...stats.potts import Lattice
from ...stats.potts_estimation import PottsParameters
from ...tiling import Tile
from ..mapping import DEFAULT_RUN, Mapped, Run, open_scene, stage, write_layers
from .model import RegressionModel, read_regression_model

_APPLICABILITY = Legend(
    (0, 1), ("Unlike the training data", "Like the training data"), ("#c8443c", "#d5e8d4")
)
_NOISE_PIXELS = 8192
_PIXELS_A_BAND = 4  # With fewer, the noise of a band cannot be told from its signal.
_FIELD_PIXELS, _FIELD_PATCH = 16_384, 20
_MOST_BANDS_MISSING = 0.3
_NOTABLE_SHARE = 0.2


def apply_regression(
    scene: Scene | FilePath,
    model: RegressionModel | FilePath,
    output: FilePath,
    *,
    sd: FilePath | None = None,
    component: FilePath | None = None,
    applicability: FilePath | None = None,
    beta: float | None = None,
    clip: bool | Mapping[str, tuple[float, float]] = False,
    adapt_noise: bool = True,
    run: Run = DEFAULT_RUN,
) -> None:
    """Write each parameter's posterior mean, and on request its standard deviation.

    `applicability` is 1 where a pixel is like the training data, and 0 where it is not.
    `beta` (0 to 500) is the strength of the Markov field, estimated on the scene unless given.
    `clip` holds the means to the training ranges, or to the given ranges of the named parameters.
    With `adapt_noise`, the model allows for noise that its training spectra lacked.
    """
    if beta is not None and not 0 <= beta <= MAX_BETA:
        raise InputError(f"The field strength must lie between 0 and {MAX_BETA:g}.")
    model = read_regression_model(model)
    limits = _limits(model, clip)
    cube, completion = _on_model_bands(open_scene(scene, run), model, run.progress)
    rasters = [output, sd, component, applicability]
    with stage(cube.files + model.files, rasters) as staging:
        adapt = partial(_predictor, cube, model, completion, adapt_noise)
        predictor = interruptible(adapt, run.progress.part(0, 0.03))
        if beta != 0:
            predictor = _with_fields(cube, predictor, completion, beta, run.part(0.03, 0.15))
        count = len(model.ensemble.members[0])
        layers: dict[str, Layer] = {
            "mean": ValueLayer(output, model.names),
            "sd": ValueLayer(sd, [f"{name} (SD)" for name in model.names], "doubt"),
            "component": ClassLayer(
                component,
                Legend.numbered([f"Component {k + 1}" for k in range(count)]),
                "Component",
            ),
            "applicable": ClassLayer(applicability, _APPLICABILITY, "Applicability"),
        }
        betas = [round(field.beta, 3) for field in predictor.fields]
        clipping = {
            n: pair for n, pair in zip(model.names, limits.tolist()) if np.isfinite(pair).all()
        }
        metadata = provenance(
            "applyregression",
            beta=betas,
            clip=clipping,
            adapt_noise=adapt_noise,
            scale=cube.divisor,
        )
        step = partial(_map_tile, predictor, completion, limits)
        tally, halo = _Tally(), HALO if predictor.is_spatial else 0
        write_layers(cube, step, layers, metadata, staging, run.part(0.15, 1), halo, tally.add)
    tally.tell(run.progress)


def scene_noise(cube: Cube, progress: Progress) -> Array:
    """The noise variance of each band; zero if there are too few pixels to tell."""
    spectra, _, _ = sample_pixels(cube, _NOISE_PIXELS, 0, progress)
    enough = len(spectra) >= _PIXELS_A_BAND * min(len(cube.bands), 256)
    return band_noise(spectra) if enough else np.zeros(len(cube.bands))


def _limits(model: RegressionModel, clip: bool | Mapping[str, tuple[float, float]]) -> Array:
    """The least and greatest value (parameters, 2) of the means."""
    limits = np.tile([-np.inf, np.inf], (len(model.names), 1))
    if not isinstance(clip, Mapping):
        return model.ranges if clip else limits
    for name, (low, high) in clip.items():
        if name not in model.names:
            names = ", ".join(model.names)
            raise InputError(f"The model has no parameter '{name}' to clip. Choose from: {names}.")
        if not low <= high:
            raise InputError(f"The range of '{name}' is empty. Give its least value first.")
        limits[model.names.index(name)] = low, high
    return limits


@dataclass(frozen=True)
class _Completion:
    """Predicts the model's bands that an image lacks from those `present`."""

    present: Array
    weights: Array
    offsets: Array

    def spectra(self, tile: Tile) -> Array:
        """The valid pixels on all of the model's bands."""
        seen = tile.spectra if tile.valid.all() else tile.spectra[tile.valid.ravel()]
        if self.present.all():
            return seen
        spectra = np.empty((len(seen), len(self.present)), np.float32)
        spectra[:, self.present] = seen
        spectra[:, ~self.present] = seen @ self.weights.astype(np.float32) + self.offsets
        return spectra


def _on_model_bands(
    cube: Cube, model: RegressionModel, progress: Progress
) -> tuple[Cube, _Completion]:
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
    return cube, _Completion(present, *model.ensemble.basis.completion(present))


def _predictor(
    cube: Cube, model: RegressionModel, completion: _Completion, adapt: bool, progress: Progress
) -> Predictor:
    ensemble, present = model.ensemble, completion.present
    excess = np.zeros(len(present))
    if adapt:
        excess[present] = excess_noise(scene_noise(cube, progress), ensemble.noise[present])
    if excess.any():
        excess[~present] = np.median(excess[present])
        progress.info(
            f"'{cube.name}' is noisier than the training spectra, by a deviation of "
            f"{np.sqrt(np.median(excess)):.2g}. The model allows for that, so errors are larger "
            "than in its report."
        )
        ensemble = ensemble.with_more_noise(excess)
    return Predictor.of(ensemble)


def _with_fields(
    cube: Cube, predictor: Predictor, completion: _Completion, beta: float | None, run: Run
) -> Predictor:
    """Estimate each member's α, and its β unless that is given, on patches of the scene."""
    ensemble = predictor.ensemble
    if all(len(member) == 1 for member in ensemble.members):
        run.progress.info("The model is linear: it has one component, so the field has no effect.")
        return predictor

    def sample(progress: Progress) -> tuple[list[Array], list[Lattice]]:
        patches = sample_patches(cube, _FIELD_PIXELS, _FIELD_PATCH, progress)
        features = [ensemble.basis.features(completion.spectra(patch)) for patch in patches]
        return features, [Lattice(patch.valid, patch.window.origin) for patch in patches]

    def estimate(index: int, progress: Progress) -> PottsParameters:
        member, forward = ensemble.members[index], predictor.forwards[index]
        if len(member) == 1:
            return predictor.fields[index]
        joined = np.concatenate(features)[:, : member.feature_count]
        scores = np.split(forward.log_densities(joined), np.cumsum([len(f) for f in features])[:-1])
        return scene_field(scores, lattices, member.weights, beta, progress)

    features, lattices = interruptible(sample, run.progress.part(0, 0.2))
    indices = range(len(ensemble.members))
    fields = tuple(parallel_map(estimate, indices, run.progress.part(0.2, 1), run.workers))
    if beta is None:
        run.progress.info(f"The field strength β is estimated at {fields[0].beta:.2f}.")
    return replace(predictor, fields=fields)


def _map_tile(
    predictor: Predictor, completion: _Completion, limits: Array, tile: Tile, progress: Progress
) -> dict[str, Array]:
    lattice = Lattice(tile.valid, tile.window.origin)
    prediction = predictor.predict(completion.spectra(tile), lattice, progress)
    arrays = {}
    for key, values in vars(replace(prediction, mean=prediction.mean.clip(*limits.T))).items():
        kind = np.float32 if values.ndim == 2 else np.int16
        arrays[key] = np.zeros((*tile.valid.shape, *values.shape[1:]), kind)
        arrays[key][tile.valid] = values
    return arrays


class _Tally:
    def __init__(self) -> None:
        self.pixels = self.applicable = 0

    def add(self, mapped: Mapped) -> None:
        self.pixels += int(mapped.valid.sum())
        self.applicable += int(mapped.arrays["applicable"].sum())

    def tell(self, progress: Progress) -> None:
        share = 1 - self.applicable / self.pixels
        message = f"{share:.1%} of the pixels are unlike anything in the training data."
        if share > _NOTABLE_SHARE:
            progress.warn(f"{message} Trust the map only where the applicability layer is 1.")
        else:
            progress.info(message)
