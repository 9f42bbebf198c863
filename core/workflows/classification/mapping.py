"""Supervised classification, file to file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas, read_areas
from ...io.areas.legend import Legend
from ...io.cubes.class_maps import ClassMap, open_class_map
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.layering import with_known_layers
from ...io.cubes.sensor import as_seen_by
from ...io.gdal_access import FilePath
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.outputs.staging import Staging
from ...methods.classification.model import Classifier
from ...methods.classification.settings import MEAN_FIELD, ClassifierSettings
from ...reports.classification import classification_report, summary
from ...reports.overview import MapOverview
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile, Window
from ..mapping import DEFAULT_RUN, Run, SceneTotals, open_scene, stage, write_layers
from .files import load_classifier, save_classifier
from .images import open_training_images
from .training import TrainedClassifier, train_classifier

_FIT_IN_PIXELS = 1_000_000  # Fitting takes about as long as mapping this many.
_MANY_CLASSES = 48  # With more, the scores of a tile outweigh its bands.
_SMALL_TILE = 64  # The side of a tile with so many classes.


@dataclass(frozen=True)
class Classification:
    """A class map in figures: its `legend`, each class's `pixels`, and their mean `uncertainty`.

    `model` can be handed to `apply_classifier` and `suggest_training`.
    """

    legend: Legend
    pixels: Array
    uncertainty: float
    model: TrainedClassifier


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
    lists = _listed(more_inputs), _listed(extra_layers)
    opening = partial(open_training_images, scene, cube, *lists)
    cube, *more = interruptible(opening, run.progress.part(0, 0))
    inputs = [file for source in (cube, *more) for file in source.files] + list(labels.files)
    rasters = (output, probability, uncertainty)
    share = max(_FIT_IN_PIXELS / (_FIT_IN_PIXELS + cube.grid.height * cube.grid.width), 0.05)
    with stage(inputs, rasters, [model, report]) as staging:
        fit = train_classifier(cube, labels, class_field, settings, None, run.part(0, share), more)
        run.progress.info(summary(fit))
        if model:
            save_classifier(fit.model, staging.path(model))
        overview = MapOverview(cube.grid, fit.model.legend) if report else None
        mapping = run.part(share, 0.98)
        result = _write_maps(cube, fit.model, "classify", rasters, staging, mapping, overview)
        if report and overview:
            page = partial(classification_report, fit, cube, labels.name, overview)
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
        run: Progress, tile size, workers and Dask scheduler.
    """
    trained, cube = open_with_model(scene, model, run, extra_layers)
    files = () if isinstance(model, TrainedClassifier) else (os.fspath(model),)
    rasters = (output, probability, uncertainty)
    with stage(cube.files + files, rasters) as staging:
        return _write_maps(cube, trained, "applyclassifier", rasters, staging, run)


def open_with_model(
    scene: Cube | Scene | FilePath,
    model: TrainedClassifier | FilePath,
    run: Run,
    extra_layers: Sequence[Scene | FilePath] = (),
) -> tuple[TrainedClassifier, Cube]:
    trained = interruptible(lambda _: load_classifier(model), run.progress.part(0, 0))
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    cube = as_seen_by(cube, trained.sensor, run.progress)
    layering = partial(with_known_layers, cube, trained.sensor.layers, _listed(extra_layers))
    return trained, interruptible(layering, run.progress.part(0, 0))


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


def _listed(sources: Sequence[Scene | FilePath]) -> list[Scene | FilePath]:
    """One path is taken for a list of one, and not for a list of letters."""
    return [sources] if isinstance(sources, (str, os.PathLike, Scene)) else list(sources or ())


def _write_maps(
    cube: Cube,
    model: TrainedClassifier,
    algorithm: str,
    rasters: tuple[FilePath, FilePath | None, FilePath | None],
    staging: Staging,
    run: Run,
    overview: MapOverview | None = None,
) -> Classification:
    classifier, field = model.classifier, model.classifier.field
    layers: dict[str, Layer] = {
        "class": ClassLayer(rasters[0], model.legend),
        "probability": share_layer(rasters[1], model.legend.names, model.legend.colours),
        "uncertainty": ValueLayer(rasters[2], ["Uncertainty"], "doubt", (0.0, 1.0)),
    }
    metadata = provenance(
        algorithm,
        model=model.method,
        views=[str(view) for view in classifier.views],
        field=field.solver,
        beta=field.beta,
        scale=cube.divisor,
        **({"extra_layers": [r.name for r in cube.layers.rasters]} if cube.layers else {}),
        seed=field.seed,
    )
    if len(model.legend) > _MANY_CLASSES and not run.tile_size:
        run = replace(run, tile_size=_SMALL_TILE)
    step = partial(_classify_tile, classifier, cube.grid.bounds, bool(rasters[1]))
    totals = SceneTotals(["uncertainty"], {"class": len(model.legend)})
    observe = overview.observer(totals.add) if overview else totals.add
    write_layers(cube, step, layers, metadata, staging, run, classifier.halo, observe)
    return Classification(model.legend, totals.counts["class"], totals.mean("uncertainty"), model)


def _classify_tile(
    classifier: Classifier, bounds: Window, with_probability: bool, tile: Tile, progress: Progress
) -> dict[str, Array]:
    found = classifier.predict(tile, progress, bounds)
    arrays = {"class": found.labels, "uncertainty": found.uncertainty}
    return {**arrays, "probability": found.probabilities} if with_probability else arrays
