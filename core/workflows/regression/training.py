"""`train_regression`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas
from ...io.cubes.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.tables.table import Table, read_table
from ...limits import MAX_MODEL_BYTES, require_at_most
from ...methods.gllim.additions.basis import band_noise, excess_noise
from ...methods.gllim.additions.transforms import Transform
from ...methods.gllim.fit import TrainingRows, fit
from ...methods.gllim.settings import GLLiMSettings
from ...reports.regression import training_report
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ..mapping import DEFAULT_RUN, Run, open_scene, stage
from .bounds import known_bounds
from .model import RegressionModel, write_regression_model
from .raster_samples import raster_samples
from .samples import RegressionSamples, require_usable, table_samples
from .scene import scene_noise

_ROWS_A_COMPONENT = 3  # A component with fewer collapses and is dropped.


def train_regression(
    training: Table | Areas | FilePath | None,
    targets: Sequence[str] | str,
    model: FilePath,
    *,
    scene: Scene | FilePath | None = None,
    value_raster: Scene | FilePath | None = None,
    report: FilePath | None = None,
    group_field: str | None = None,
    components: int | None = None,
    latent: int | None = None,
    noise_model: str = "auto",
    fits: int | None = None,
    normalise: bool = False,
    transform: str = "auto",
    bounds: Mapping[str, tuple[float, float]] | None = None,
    derivatives: bool = True,
    added_noise: float | None = None,
    table_scale: float | None = None,
    paper: bool = False,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> RegressionModel:
    """Learn parameters from spectra by GLLiM, write the model, and return it.

    Args:
        training: A table with spectral columns, or features over `scene`. None with `value_raster`.
        targets: The names of the fields, or bands, to predict.
        model: The model file.
        scene: The image that the features lie on, or to which the table is resampled.
        value_raster: A raster over `scene` with a band for each parameter.
        report: An HTML report.
        group_field: Rows that share its value are held out together.
        components: K. None chooses it.
        latent: L_w, which asks for plain EM. None chooses it by BIC where that applies.
        noise_model: "auto"; or for plain EM "isotropic", "diagonal" or "full", each also with the
            prefix "shared_".
        fits: How many fits are averaged. None chooses.
        normalise: Gives every band unit variance.
        transform: "auto" chooses a scale for each parameter; or "none", "sqrt", "log" or "logit".
        bounds: The least and greatest possible value of named parameters; a side may be infinite.
            The others get those that their values suggest, unless `transform` is "none".
        derivatives: Also tries first and second derivatives of the spectra.
        added_noise: A standard deviation in reflectance. With None a table gets the noise that it
            lacks beside `scene`.
        table_scale: The table's value for reflectance 1. None detects it.
        paper: One hGLLiM as published, neither averaged nor calibrated.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = GLLiMSettings(
        components, latent, noise_model, fits, normalise, seed, paper, transform, derivatives
    )
    if paper and bounds:
        raise InputError("The paper's model has no bounds. Clip its map, or switch it off.")
    if paper and added_noise is None:
        added_noise = 0.0
    _check_options(training, scene, value_raster, added_noise, table_scale)
    fields = [targets] if isinstance(targets, str) else list(targets)
    progress = run.progress
    cube = None if scene is None else open_scene(scene, run)
    values = Scene.of(value_raster) if value_raster else None
    inputs = [*(cube.files if cube else ()), *_files(training), *_files(values)]
    with stage(inputs, [], [model, report]) as staging:

        def gather(inner: Progress) -> tuple[RegressionSamples, Array]:
            if training is not None:
                table = read_table(training, inner.part(0, 0.7))
                options = (group_field, cube, table_scale, seed, inner.part(0.7, 1))
                samples = table_samples(table, fields, *options)
            elif values and cube:
                samples = raster_samples(values, fields, cube, inner)
            require_usable(samples, inner)
            return samples, _noise_to_add(samples, added_noise, cube, inner.part(1, 1))

        samples, noise = interruptible(gather, progress.part(0, 0.1))
        _require_room(samples, settings)
        count, bands = samples.spectra.shape
        progress.info(f"Training on {count:,} spectra of {bands} bands from {samples.source}.")
        rows = TrainingRows(
            samples.spectra,
            samples.targets,
            samples.units,
            samples.places,
            noise,
            samples.sensor.bands.axis,
            known_bounds(samples, bounds or {}, transform),
        )
        trained = fit(rows, settings, progress.part(0.1, 0.95), run.workers)
        ranges = np.column_stack([samples.targets.min(axis=0), samples.targets.max(axis=0)])
        figures = (trained.held_out.nrmse, trained.held_out.coverage())
        result = RegressionModel(
            samples.names, ranges, *figures, samples.sensor, trained.model.ensemble
        )
        for name, error, coverage in zip(result.names, *figures):
            progress.info(f"{name}: held-out NRMSE {error:.3f}, interval coverage {coverage:.0%}.")
        for name, scale in zip(result.names, result.ensemble.transforms):
            if scale != Transform():
                progress.info(f"{name}: {scale.description}.")
        recorded = {**asdict(settings), "added_noise": float(np.sqrt(np.median(noise)))}
        write_regression_model(staging.path(model), result, recorded)
        size = staging.path(model).stat().st_size
        require_at_most(size, MAX_MODEL_BYTES, "bytes in the model", "Ask for fewer components.")
        if report:
            draw = partial(training_report, samples, trained, settings, noise)
            interruptible(lambda _: draw(), progress.part(0.95, 1)).write(staging.path(report))
    return replace(result, files=(os.fspath(model),))


def _check_options(
    training: object, scene: object, raster: object, noise: float | None, scale: float | None
) -> None:
    if (training is None) == (not raster):
        raise InputError("Give either a training table or layer, or a raster of values.")
    if raster and scene is None:
        raise InputError("A raster of values needs the image that it lies on. Give the image too.")
    if noise is not None and not 0 <= noise <= 1:
        raise InputError("The added noise is a standard deviation in reflectance, from 0 to 1.")
    if scale is not None and not 0 < scale < math.inf:
        raise InputError("The table scale must be a positive number.")


def _require_room(samples: RegressionSamples, settings: GLLiMSettings) -> None:
    count, bands = samples.spectra.shape
    if settings.components and count < _ROWS_A_COMPONENT * settings.components:
        raise InputError(
            f"The {count} samples of '{samples.source}' are too few for {settings.components} "
            f"components. Ask for at most {count // _ROWS_A_COMPONENT}, or leave the number unset."
        )
    if settings.latent and settings.latent >= min(bands, count - 1):
        raise InputError(
            f"{settings.latent} latent dimensions need more bands and more samples than that; "
            f"there are {bands} and {count}. Ask for fewer."
        )


def _files(source: Table | Areas | Scene | FilePath | None) -> tuple[FilePath, ...]:
    if isinstance(source, Scene):
        return (source.path,)
    if isinstance(source, (Table, Areas)):
        return source.files
    return (source,) if source else ()


def _noise_to_add(
    samples: RegressionSamples, deviation: float | None, cube: Cube | None, progress: Progress
) -> Array:
    """The variance for each band."""
    variances = np.full(samples.spectra.shape[1], (deviation or 0.0) ** 2)
    if deviation is None and cube is not None and samples.from_table:
        shared = cube.subset(np.isin(cube.bands.numbers, samples.sensor.bands.numbers))
        variances = excess_noise(scene_noise(shared, progress), band_noise(samples.spectra))
    if variances.any():
        typical = np.sqrt(np.median(variances))
        progress.info(f"Noise with a deviation of {typical:.2g} is added to the spectra.")
    return variances
