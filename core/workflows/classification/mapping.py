"""Supervised classification, file to file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.areas import Areas, read_areas
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.sensor import as_seen_by
from ...io.staging import Staging
from ...methods.classification.features import View
from ...methods.classification.field import MEAN_FIELD
from ...methods.classification.model import Classifier, uncertainty as uncertainty_of
from ...pool import interruptible
from ...progress import SILENT, Progress
from ...stats.potts import Lattice
from ...tiling import Tile, Window
from ..mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from .files import load_classifier, save_classifier
from .fit import Settings, TrainedClassifier, fit_classifier
from .report import classification_report, summary

_FIT_IN_PIXELS = 1_000_000  # Fitting takes about as long as mapping this many.
_MANY_CLASSES = 48  # With more, the scores of a tile outweigh its bands.
_SMALL_TILE = 64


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
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> None:
    """Learn the classes of the training areas, and map them.

    `method` is "automatic", "quick", "poster" (the best of the seven sub-models on plain bands) or
    one of "pgp0" to "pgp6". `field` is "mean_field", "metropolis" or "none", and its strength is
    chosen unless `beta` is given. `uncertainty` is the probability that the mapped class is wrong.
    """
    settings = Settings(method, field, beta, seed)
    cube, areas = open_scene(scene, run), read_areas(training)
    rasters = (output, probability, uncertainty)
    share = max(_FIT_IN_PIXELS / (_FIT_IN_PIXELS + cube.grid.height * cube.grid.width), 0.05)
    with stage(cube.files + areas.files, rasters, [model, report]) as staging:
        fit = fit_classifier(cube, areas, class_field, settings, run=run.part(0, share))
        run.progress.info(summary(fit))
        if model:
            save_classifier(fit.model, staging.path(model))
        if report:
            page = partial(classification_report, fit, cube.name, areas.name)
            interruptible(page, run.progress.part(share, share)).write(staging.path(report))
        _write_maps(cube, fit.model, "classify", rasters, staging, run.part(share, 1))


def apply_classifier(
    scene: Scene | FilePath,
    model: TrainedClassifier | FilePath,
    output: FilePath,
    *,
    probability: FilePath | None = None,
    uncertainty: FilePath | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Map a scene with a saved model. Its bands and scale are matched to the model's."""
    trained, cube = open_with_model(scene, model, run)
    files = () if isinstance(model, TrainedClassifier) else (os.fspath(model),)
    rasters = (output, probability, uncertainty)
    with stage(cube.files + files, rasters) as staging:
        _write_maps(cube, trained, "applyclassifier", rasters, staging, run)


def open_with_model(
    scene: Cube | Scene | FilePath, model: TrainedClassifier | FilePath, run: Run
) -> tuple[TrainedClassifier, Cube]:
    trained = interruptible(lambda _: load_classifier(model), run.progress.part(0, 0))
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    return trained, as_seen_by(cube, trained.sensor, run.progress)


def classify_described(
    classifier: Classifier,
    described: Mapping[View, Array],
    valid: Array,
    origin: tuple[int, int] = (0, 0),
    progress: Progress = SILENT,
) -> tuple[Array, Array]:
    """Class indices (-1 on nodata) and uncertainty, from what `FeatureSpace.describe` gave."""
    found = classifier.probabilities(described, Lattice(valid, origin), progress)
    return np.where(valid, found.argmax(axis=2), -1), np.where(valid, uncertainty_of(found), np.nan)


def tile_probabilities(
    classifier: Classifier, bounds: Window, tile: Tile, progress: Progress
) -> tuple[Array, Mapping[View, Array]]:
    """Probabilities and views of a tile that was read with the classifier's halo."""
    described = classifier.space.describe(tile.values, tile.valid, classifier.views)
    # The outer part of the halo only lends context, so it need not be scored.
    lent = classifier.halo - classifier.field.reach
    window, scored = tile.window, tile.valid.copy()
    scored[: lent * (window.row > 0)] = False
    scored[:, : lent * (window.col > 0)] = False
    scored[window.height - lent * (window.row + window.height < bounds.height) :] = False
    scored[:, window.width - lent * (window.col + window.width < bounds.width) :] = False
    return classifier.probabilities(described, Lattice(scored, window.origin), progress), described


def _write_maps(
    cube: Cube,
    model: TrainedClassifier,
    algorithm: str,
    rasters: tuple[FilePath, FilePath | None, FilePath | None],
    staging: Staging,
    run: Run,
) -> None:
    classifier, field = model.classifier, model.classifier.field
    layers: dict[str, Layer] = {
        "class": ClassLayer(rasters[0], model.legend),
        "probability": share_layer(rasters[1], model.legend.names),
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
    write_layers(cube, step, layers, metadata, staging, run, classifier.halo)


def _classify_tile(
    classifier: Classifier, bounds: Window, with_probability: bool, tile: Tile, progress: Progress
) -> dict[str, Array]:
    found, _ = tile_probabilities(classifier, bounds, tile, progress)
    arrays = {"class": found.argmax(axis=2), "uncertainty": uncertainty_of(found)}
    return {**arrays, "probability": found} if with_probability else arrays
