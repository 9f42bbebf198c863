"""Supervised classification, file to file."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import partial

from ...arrays import Array
from ...io.areas.features import Areas, read_areas
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube, Scene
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
    training: Areas | FilePath,
    class_field: str,
    output: FilePath,
    *,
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
        training: Polygons or points: a vector file, or `Areas`.
        class_field: The field that holds each feature's class.
        output: The class map, a GeoTIFF.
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
    cube, areas = open_scene(scene, run).with_extras(), read_areas(training)
    rasters = (output, probability, uncertainty)
    share = max(_FIT_IN_PIXELS / (_FIT_IN_PIXELS + cube.grid.height * cube.grid.width), 0.05)
    with stage(cube.files + areas.files, rasters, [model, report]) as staging:
        fit = train_classifier(cube, areas, class_field, settings, run=run.part(0, share))
        run.progress.info(summary(fit))
        if model:
            save_classifier(fit.model, staging.path(model))
        overview = MapOverview(cube.grid, fit.model.legend) if report else None
        mapping = run.part(share, 0.98)
        result = _write_maps(cube, fit.model, "classify", rasters, staging, mapping, overview)
        if report and overview:
            page = partial(classification_report, fit, cube, areas.name, overview)
            interruptible(page, run.progress.part(0.98, 1)).write(staging.path(report))
        run.progress.update(1)
    return result


def apply_classifier(
    scene: Scene | FilePath,
    model: TrainedClassifier | FilePath,
    output: FilePath,
    *,
    probability: FilePath | None = None,
    uncertainty: FilePath | None = None,
    run: Run = DEFAULT_RUN,
) -> Classification:
    """Map a scene with a saved model. Its bands and scale are matched to the model's.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        model: A model file, or the `model` of a `Classification`.
        output: The class map, a GeoTIFF.
        probability: A GeoTIFF with each class's probability.
        uncertainty: A GeoTIFF with the probability that the mapped class is wrong.
        run: Progress, tile size, workers and Dask scheduler.
    """
    trained, cube = open_with_model(scene, model, run)
    files = () if isinstance(model, TrainedClassifier) else (os.fspath(model),)
    rasters = (output, probability, uncertainty)
    with stage(cube.files + files, rasters) as staging:
        return _write_maps(cube, trained, "applyclassifier", rasters, staging, run)


def open_with_model(
    scene: Cube | Scene | FilePath, model: TrainedClassifier | FilePath, run: Run
) -> tuple[TrainedClassifier, Cube]:
    trained = interruptible(lambda _: load_classifier(model), run.progress.part(0, 0))
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    return trained, as_seen_by(cube, trained.sensor, run.progress)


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
