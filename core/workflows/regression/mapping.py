"""`apply_regression`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cube import Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance
from ...io.legend import Legend
from ...methods.gllim.field import HALO, MAX_BETA
from ...methods.gllim.predictor import Predictor
from ...pool import interruptible
from ...progress import Progress
from ...stats.potts import Lattice
from ...tiling import Tile
from ..mapping import DEFAULT_RUN, Mapped, Run, open_scene, stage, write_layers
from .model import RegressionModel, read_regression_model
from .scene import Adaptation, Completion, on_model_bands, scene_predictor

_APPLICABILITY = Legend(
    (0, 1), ("Unlike the training data", "Like the training data"), ("#c8443c", "#d5e8d4")
)
_NOTABLE_SHARE = 0.2
# The field holds several values for each pixel and component.
_MANY_COMPONENTS, _SMALL_TILE = 100, 128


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
    pool_neighbours: bool = True,
    run: Run = DEFAULT_RUN,
) -> None:
    """Write each parameter's posterior mean, and on request its standard deviation.

    `applicability` is 1 where a pixel is like the training data, and 0 where it is not.
    `beta` (0 to 500) is the strength of the Markov field, estimated on the scene unless given.
    `clip` holds the means to the training ranges, or to the given ranges of the named parameters.
    With `adapt_noise`, the model allows for noise that its training spectra lacked.
    With `pool_neighbours`, noisy pixels borrow from their neighbours' spectra, unless `beta` is 0.
    """
    if beta is not None and not 0 <= beta <= MAX_BETA:
        raise InputError(f"The field strength must lie between 0 and {MAX_BETA:g}.")
    model = interruptible(partial(_opened, model), run.progress.part(0, 0))
    limits = _limits(model, clip)
    cube, completion = on_model_bands(open_scene(scene, run), model, run.progress)
    rasters = [output, sd, component, applicability]
    with stage(cube.files + model.files, rasters) as staging:
        adaptation = Adaptation(beta, adapt_noise, pool_neighbours)
        predictor = scene_predictor(cube, model.ensemble, completion, adaptation, run.part(0, 0.15))
        metadata = provenance(
            "applyregression",
            beta=[round(field.beta, 3) for field in predictor.fields],
            field_weight=predictor.trust.round(3).tolist(),
            clip={n: ends for n, ends in zip(model.names, limits.tolist()) if ends[0] > -np.inf},
            adapt_noise=adapt_noise,
            pooled=predictor.pooling is not None,
            scale=cube.divisor,
        )
        step = partial(_map_tile, predictor, completion, limits)
        tally, halo = _Tally(), HALO if predictor.is_spatial else 0
        if halo and len(model.ensemble.members[0]) > _MANY_COMPONENTS:
            run = replace(run, tile_size=run.tile_size or _SMALL_TILE)
        layers = _layers(model, *rasters)
        write_layers(cube, step, layers, metadata, staging, run.part(0.15, 1), halo, tally.add)
    tally.tell(run.progress)


def _opened(model: RegressionModel | FilePath, _: Progress) -> RegressionModel:
    """Checking a model file may have to compile a kernel, so it runs on the pool."""
    return read_regression_model(model)


def _layers(model: RegressionModel, *paths: FilePath | None) -> dict[str, Layer]:
    """Keyed as the fields of a `Prediction`."""
    mean, sd, component, applicability = paths
    components = [f"Component {k + 1}" for k in range(len(model.ensemble.members[0]))]
    return {
        "mean": ValueLayer(mean, model.names),
        "sd": ValueLayer(sd, [f"{name} (SD)" for name in model.names], "doubt"),
        "component": ClassLayer(component, Legend.numbered(components), "Component"),
        "applicable": ClassLayer(applicability, _APPLICABILITY, "Applicability"),
    }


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


def _map_tile(
    predictor: Predictor, completion: Completion, limits: Array, tile: Tile, progress: Progress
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
