"""`train_regression`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas import Areas
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.tables import Table, read_table
from ...limits import MAX_MODEL_BYTES, require_at_most
from ...methods.gllim.basis import band_noise, excess_noise
from ...methods.gllim.candidates import MAX_COMPONENTS, MAX_FITS, MAX_LATENT, Settings
from ...methods.gllim.steps import NOISE_SHAPES, Constraint
from ...methods.gllim.training import train
from ...pool import interruptible
from ...progress import Progress
from ..mapping import DEFAULT_RUN, Run, open_scene, stage
from ..options import require_choice, require_seed
from .model import RegressionModel, write_regression_model
from .raster_samples import raster_samples
from .report import training_report
from .samples import Samples, require_usable, table_samples
from .scene import scene_noise

NOISE_MODELS = ("auto", *NOISE_SHAPES, *(f"shared_{shape}" for shape in NOISE_SHAPES))
_ROWS_A_COMPONENT = 3


def train_regression(
    training: Table | Areas | FilePath | None,
    targets: Sequence[str] | str,
    model: FilePath,
    *,
    scene: Scene | FilePath | None = None,
    value_raster: FilePath | None = None,
    report: FilePath | None = None,
    group_field: str | None = None,
    components: int | None = None,
    latent: int | None = None,
    noise_model: str = "auto",
    fits: int | None = None,
    normalise: bool = False,
    added_noise: float | None = None,
    table_scale: float | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> RegressionModel:
    """Learn the parameters `targets` from spectra, write the model, and return it.

    `training` is a table with spectral columns, which is resampled to `scene` if that is given,
    or features over `scene`. Or it is None, and `value_raster` has one band a parameter.
    Rows that share a value of `group_field` are held out together.

    `components` (K), `latent` (L_w) and `fits` are chosen from the data unless given. A `latent`,
    or a `noise_model` other than "auto", asks for the paper's plain model.
    `added_noise` is a standard deviation in reflectance; by default a table gets the noise that
    it lacks beside `scene`. `table_scale` is the table's value for reflectance 1.
    """
    settings = _settings(components, latent, noise_model, fits, normalise, seed)
    _check_options(training, scene, value_raster, added_noise, table_scale)
    fields = [targets] if isinstance(targets, str) else list(targets)
    progress = run.progress
    cube = None if scene is None else open_scene(scene, run)
    inputs = [*(cube.files if cube else ()), *_files(training), *_files(value_raster)]
    with stage(inputs, [], [model, report]) as staging:

        def gather(inner: Progress) -> tuple[Samples, Array]:
            if training is not None:
                table = read_table(training, inner.part(0, 0.7))
                options = (group_field, cube, table_scale, seed, inner.part(0.7, 1))
                samples = table_samples(table, fields, *options)
            elif value_raster and cube:
                samples = raster_samples(value_raster, fields, cube, inner)
            require_usable(samples, inner)
            return samples, _noise_to_add(samples, added_noise, cube, inner.part(1, 1))

        samples, noise = interruptible(gather, progress.part(0, 0.1))
        _require_room(samples, settings)
        count, bands = samples.spectra.shape
        progress.info(f"Training on {count:,} spectra of {bands} bands from {samples.source}.")
        data = (samples.spectra, samples.targets, samples.units, settings, samples.places, noise)
        trained = train(*data, progress.part(0.1, 0.95), run.workers)
        ranges = np.column_stack([samples.targets.min(axis=0), samples.targets.max(axis=0)])
        figures = (trained.held_out.nrmse, trained.held_out.coverage())
        result = RegressionModel(samples.names, ranges, *figures, samples.sensor, trained.ensemble)
        for name, error, coverage in zip(result.names, *figures):
            progress.info(f"{name}: held-out NRMSE {error:.3f}, interval coverage {coverage:.0%}.")
        recorded = {**asdict(settings), "added_noise": float(np.sqrt(np.median(noise)))}
        write_regression_model(staging.path(model), result, recorded)
        size = staging.path(model).stat().st_size
        require_at_most(size, MAX_MODEL_BYTES, "bytes in the model", "Ask for fewer components.")
        if report:
            draw = partial(training_report, samples, trained, settings, noise)
            interruptible(lambda _: draw(), progress.part(0.95, 1)).write(staging.path(report))
    return replace(result, files=(os.fspath(model),))


def _settings(
    components: int | None,
    latent: int | None,
    noise_model: str,
    fits: int | None,
    normalise: bool,
    seed: int,
) -> Settings:
    require_choice(noise_model, NOISE_MODELS, "noise model")
    require_seed(seed)
    for what, value, low, high in (
        ("number of components", components, 1, MAX_COMPONENTS),
        ("number of latent dimensions", latent, 0, MAX_LATENT),
        ("number of fits", fits, 1, MAX_FITS),
    ):
        if value is not None and not (isinstance(value, int) and low <= value <= high):
            raise InputError(f"The {what} must be a whole number from {low} to {high}.")
    noise = None if latent is None else Constraint("isotropic")
    if noise_model != "auto":
        noise = Constraint(noise_model.removeprefix("shared_"), noise_model.startswith("shared_"))
    return Settings(components, latent, noise, fits, bool(normalise), int(seed))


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


def _require_room(samples: Samples, settings: Settings) -> None:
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


def _files(source: Table | Areas | FilePath | None) -> tuple[FilePath, ...]:
    if isinstance(source, (Table, Areas)):
        return source.files
    return (source,) if source else ()


def _noise_to_add(
    samples: Samples, deviation: float | None, cube: Cube | None, progress: Progress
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
