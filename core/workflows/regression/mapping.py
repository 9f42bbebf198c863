"""`apply_regression`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.legend import Legend
from ...io.cubes.cube import Scene
from ...io.gdal_access import FilePath
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance
from ...methods.gllim.model import Regressor
from ...methods.gllim.settings import Adaptation
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ..mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from ..totals import SceneTotals
from .model import RegressionModel, read_regression_model
from .scene import Completion, on_model_bands, scene_regressor

_APPLICABILITY = Legend(
    (0, 1), ("Unlike the training data", "Like the training data"), ("#c8443c", "#d5e8d4")
)
_NOTABLE_SHARE = 0.2  # Of pixels unlike the training data, past which the user is warned.
# The field holds several values for each pixel and component.
_MANY_COMPONENTS, _SMALL_TILE = 100, 128


@dataclass(frozen=True)
class ParameterMaps:
    """For each of `names`, the scene's mean value and mean standard deviation.

    Of its `pixels`, the share `applicable` is like the training data.
    """

    names: tuple[str, ...]
    mean: Array
    sd: Array
    pixels: int
    applicable: float


def apply_regression(
    scene: Scene | FilePath,
    model: RegressionModel | FilePath,
    output: FilePath,
    *,
    sd: FilePath | None = None,
    lower: FilePath | None = None,
    upper: FilePath | None = None,
    component: FilePath | None = None,
    applicability: FilePath | None = None,
    beta: float | None = None,
    clip: bool | Mapping[str, tuple[float, float]] = False,
    adapt_noise: bool = True,
    pool_neighbours: bool = True,
    paper: bool = False,
    run: Run = DEFAULT_RUN,
) -> ParameterMaps:
    """Map the parameters that a regression model was trained on.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        model: A model file or a `RegressionModel`.
        output: A GeoTIFF with each parameter's posterior mean.
        sd: A GeoTIFF with their standard deviations.
        lower: A GeoTIFF with the lower limits of the 95 % intervals, which respect the bounds.
        upper: A GeoTIFF with their upper limits.
        component: A GeoTIFF with the most probable component.
        applicability: A GeoTIFF that is 1 where a pixel is like the training data, else 0.
        beta: The strength of the Markov field, 0 to 500. None estimates it on the scene.
        clip: Holds means and limits to the training ranges, or to given ranges of named parameters.
        adapt_noise: Allows for noise that the training spectra lacked.
        pool_neighbours: Lets noisy pixels borrow their neighbours' spectra, unless `beta` is 0.
        paper: MRF-hGLLiM as published: the field at full weight, and neither of those two.
        run: Progress, tile size, workers and Dask scheduler.
    """
    adaptation = Adaptation(beta, adapt_noise, pool_neighbours, paper)
    model = interruptible(partial(_opened, model), run.progress.part(0, 0))
    limits = _limits(model, clip)
    cube, completion = on_model_bands(open_scene(scene, run), model, run.progress)
    rasters = [output, sd, lower, upper, component, applicability]
    with stage(cube.files + model.files, rasters) as staging:
        regressor = scene_regressor(cube, model.ensemble, completion, adaptation, run.part(0, 0.15))
        metadata = provenance(
            "applyregression",
            beta=[round(field.beta, 3) for field in regressor.fields],
            field_weight=regressor.trust.round(3).tolist(),
            clip={n: ends for n, ends in zip(model.names, limits.tolist()) if ends[0] > -np.inf},
            adapt_noise=adaptation.to_noise,
            pooled=regressor.pooling is not None,
            scale=cube.divisor,
        )
        step = partial(_map_tile, regressor, completion, limits)
        totals, halo = SceneTotals(["mean", "sd", "applicable"]), regressor.halo
        if halo and len(model.ensemble.members[0]) > _MANY_COMPONENTS:
            run = replace(run, tile_size=run.tile_size or _SMALL_TILE)
        layers = _layers(model, *rasters)
        write_layers(cube, step, layers, metadata, staging, run.part(0.15, 1), halo, totals)
    applicable = float(totals.mean("applicable"))
    message = f"{1 - applicable:.1%} of the pixels are unlike anything in the training data."
    if 1 - applicable > _NOTABLE_SHARE:
        run.progress.warn(f"{message} Trust the map only where the applicability layer is 1.")
    else:
        run.progress.info(message)
    return ParameterMaps(
        model.names, totals.mean("mean"), totals.mean("sd"), totals.pixels, applicable
    )


def _opened(model: RegressionModel | FilePath, _: Progress) -> RegressionModel:
    """Checking a model file may have to compile a kernel, so it runs on the pool."""
    return read_regression_model(model)


def _layers(model: RegressionModel, *paths: FilePath | None) -> dict[str, Layer]:
    """Keyed as the fields of a `ParameterPrediction`."""
    mean, sd, lower, upper, component, applicability = paths
    components = [f"Component {k + 1}" for k in range(len(model.ensemble.members[0]))]
    return {
        "mean": ValueLayer(mean, model.names),
        "sd": ValueLayer(sd, [f"{name} (SD)" for name in model.names], "doubt"),
        "lower": ValueLayer(lower, [f"{name} (2.5 %)" for name in model.names]),
        "upper": ValueLayer(upper, [f"{name} (97.5 %)" for name in model.names]),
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
    regressor: Regressor, completion: Completion, limits: Array, tile: Tile, progress: Progress
) -> dict[str, Array]:
    found = regressor.predict(completion.complete(tile), progress)
    arrays = vars(found)
    held = {key: arrays[key].clip(*limits.T).astype("f4") for key in ("mean", "lower", "upper")}
    return {**arrays, **held}
