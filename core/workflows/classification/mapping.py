"""Supervised classification, file to file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ...errors import InputError
from ...io.areas.features import Areas, read_areas
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap, open_class_map
from ...io.cubes.cube import Scene
from ...io.gdal_access import FilePath
from ...methods.classification.settings import MEAN_FIELD, ClassifierSettings
from ...options import require_choice
from ...reports.classification import classification_report, expected_accuracy, summary
from ...reports.overview import MapOverview
from ...runtime.pool import interruptible
from ..mapping import DEFAULT_RUN, Run, open_scene, stage
from .files import save_classifier
from .images import open_training_images
from .layers import Classification, ClassMaps, write_maps
from .other_scenes import ADAPTING, adapted, listed, open_with_model
from .training import TrainedClassifier, train_classifier

_FIT_IN_PIXELS = 1_000_000  # Fitting takes about as long as mapping this many.


def classify(
    scene: Scene | FilePath,
    training: Areas | FilePath | None,
    class_field: str | None,
    output: FilePath,
    *,
    training_raster: Scene | FilePath | None = None,
    legend: Legend | None = None,
    more_inputs: Sequence[Scene | FilePath] = (),
    extra_layers: Sequence[Scene | FilePath] = (),
    probability: FilePath | None = None,
    uncertainty: FilePath | None = None,
    novelty: FilePath | None = None,
    reject: bool = False,
    model: FilePath | None = None,
    report: FilePath | None = None,
    method: str = "automatic",
    field: str = MEAN_FIELD,
    beta: float | None = None,
    paper: bool = False,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Classification:
    """Learn the classes of the training areas, and map them.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        training: Polygons or points: a vector file, an ENVI ROI file, or `Areas`. None with a
            `training_raster`.
        class_field: The field that holds each feature's class. ROIs and a raster need none.
        output: The class map, a GeoTIFF.
        training_raster: Classes as a raster on any grid, in which zero and nodata are unlabelled.
        legend: Names and colours of that raster's classes, in place of its file's.
        more_inputs: Further images under the same training, to learn from. They are not mapped.
        extra_layers: Rasters on any grid, such as a height, whose bands are further features.
        probability: A GeoTIFF with each class's probability.
        uncertainty: A GeoTIFF with the probability that the mapped class is wrong.
        novelty: A GeoTIFF with the probability that a pixel is of none of the classes.
        reject: Leave pixels unclassified where that is more likely than not.
        model: A model file, for `apply_classifier` and `suggest_training`.
        report: An HTML report.
        method: "automatic", "quick", "poster" (the best of the seven pGP sub-models on plain
            bands), or one of "pgp0" to "pgp6".
        field: The solver of the Potts field: "mean_field", "metropolis" or "none".
        beta: The strength of the Potts field. None chooses it.
        paper: The poster's classifier as printed: uncalibrated pGP, and Metropolis.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = ClassifierSettings(method, field, beta, seed, paper)
    labels = _labels(training, training_raster, legend)
    cube = open_scene(scene, run).with_extras()
    lists = listed(more_inputs), listed(extra_layers)
    opening = partial(open_training_images, scene, cube, *lists)
    cube, *more = interruptible(opening, run.progress.part(0, 0))
    inputs = [file for source in (cube, *more) for file in source.files] + list(labels.files)
    maps = ClassMaps(output, probability, uncertainty, novelty, reject)
    share = max(_FIT_IN_PIXELS / (_FIT_IN_PIXELS + cube.grid.height * cube.grid.width), 0.05)
    with stage(inputs, maps.paths, [model, report]) as staging:
        fit = train_classifier(cube, labels, class_field, settings, None, run.part(0, share), more)
        run.progress.info(summary(fit))
        if model:
            save_classifier(fit.model, staging.path(model))
        overview = MapOverview(cube.grid, fit.model.legend) if report else None
        mapping = run.part(share, 0.98)
        result = write_maps(cube, fit.model, "classify", maps, staging, mapping, overview)
        result = replace(result, areas=fit.fit.sample.areas)
        if expected := expected_accuracy(result):
            run.progress.info(expected)
        if report and overview:
            page = partial(classification_report, fit, cube, labels.name, overview, result)
            interruptible(page, run.progress.part(0.98, 1)).write(staging.path(report))
        run.progress.update(1)
    return result


def apply_classifier(
    scene: Scene | FilePath,
    model: TrainedClassifier | FilePath,
    output: FilePath,
    *,
    extra_layers: Sequence[Scene | FilePath] = (),
    probability: FilePath | None = None,
    uncertainty: FilePath | None = None,
    novelty: FilePath | None = None,
    reject: bool = False,
    adapt: str = "automatic",
    run: Run = DEFAULT_RUN,
) -> Classification:
    """Map a scene with a saved model. Its bands and scale are matched to the model's.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        model: A model file, or the `model` of a `Classification`.
        output: The class map, a GeoTIFF.
        extra_layers: This scene's counterparts of those that the model was trained with.
        probability: A GeoTIFF with each class's probability.
        uncertainty: A GeoTIFF with the probability that the mapped class is wrong.
        novelty: A GeoTIFF with the probability that a pixel is of none of the classes.
        reject: Leave pixels unclassified where that is more likely than not.
        adapt: Whether to correct the bands for another date or calibration: "automatic" (where
            that brings them clearly closer to the training scene's), "never" or "always".
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_choice(adapt, ADAPTING, "adapt")
    trained, cube = open_with_model(scene, model, run, extra_layers)
    files = () if isinstance(model, TrainedClassifier) else (os.fspath(model),)
    maps = ClassMaps(output, probability, uncertainty, novelty, reject)
    with stage(cube.files + files, maps.paths) as staging:
        fitting, shift = adapted(trained, cube, adapt, run)
        result = write_maps(cube, fitting, "applyclassifier", maps, staging, run)
    return replace(result, model=trained, shift=shift)


def _labels(
    training: Areas | FilePath | None, raster: Scene | FilePath | None, legend: Legend | None
) -> Areas | ClassMap:
    if training is not None and raster is not None:
        raise InputError(
            "Both training areas and a training raster are given, whose classes need not agree. "
            "Clear one of them."
        )
    if raster is not None:
        return open_class_map(raster, legend)
    if training is None:
        raise InputError(
            "There is nothing to learn from. Give training areas or a training raster."
        )
    return read_areas(training)
