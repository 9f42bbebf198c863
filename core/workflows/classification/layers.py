"""Maps a scene with a classifier, and writes its layers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube
from ...io.gdal_access import FilePath
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.outputs.staging import Staging
from ...methods.classification.additions.adaptation import Shift
from ...methods.classification.additions.confidence import accuracy_interval
from ...methods.classification.model import NOVEL, Classifier
from ...reports.overview import MapOverview
from ...runtime.progress import Progress
from ...runtime.windows import Tile, Window
from ..mapping import Run, write_layers
from ..totals import SceneTotals
from .training import TrainedClassifier

_MANY_CLASSES = 48  # With more, the scores of a tile outweigh its bands.
_SMALL_TILE = 64  # The side of a tile with so many classes.
_NOTABLE_SHARE = 0.005  # Less novel cover than this is stray pixels.


@dataclass(frozen=True)
class Classification:
    """A class map in figures: its `legend`, each class's `pixels`, and their mean `uncertainty`.

    `model` can be handed to `apply_classifier` and `suggest_training`. `novel` is the share of
    the scene that is unlike every class. `classify` counts the training `areas`, and
    `apply_classifier` measures the scene's `shift` from the training scene.
    """

    legend: Legend
    pixels: Array
    uncertainty: float
    model: TrainedClassifier
    novel: float = 0.0
    areas: int | None = None
    shift: Shift | None = None

    @property
    def accuracy_interval(self) -> tuple[float, float] | None:
        """A 95 % interval for the map's accuracy, about one minus `uncertainty`."""
        return accuracy_interval(1 - self.uncertainty, self.areas) if self.areas else None


@dataclass(frozen=True)
class ClassMaps:
    """The layers to write, and whether to `reject` novel pixels from the class map."""

    classes: FilePath
    probability: FilePath | None
    uncertainty: FilePath | None
    novelty: FilePath | None
    reject: bool

    @property
    def paths(self) -> tuple[FilePath | None, ...]:
        return self.classes, self.probability, self.uncertainty, self.novelty


def write_maps(
    cube: Cube,
    model: TrainedClassifier,
    algorithm: str,
    maps: ClassMaps,
    staging: Staging,
    run: Run,
    overview: MapOverview | None = None,
) -> Classification:
    classifier, field = model.classifier, model.classifier.field
    if (maps.novelty or maps.reject) and not classifier.novelty:
        run.progress.warn(
            "This model holds no measure of how far its classes reach, so novelty is a rough "
            "guess and is no part of the uncertainty. Train it again, on several areas a class."
        )
        classifier = classifier.with_novelty()
    layers: dict[str, Layer] = {
        "class": ClassLayer(maps.classes, model.legend),
        "probability": share_layer(maps.probability, model.legend.names, model.legend.colours),
        "uncertainty": ValueLayer(maps.uncertainty, ["Uncertainty"], "doubt", (0.0, 1.0)),
        "novelty": ValueLayer(maps.novelty, ["Novelty"], "doubt", (0.0, 1.0)),
    }
    metadata = provenance(
        algorithm,
        model=model.method,
        views=[str(view) for view in classifier.views],
        field=field.solver,
        beta=field.beta,
        scale=cube.divisor,
        **({"extra_layers": [r.name for r in cube.layers.rasters]} if cube.layers else {}),
        adapted=classifier.correction is not None,
        reject=bool(maps.reject),
        seed=field.seed,
    )
    if len(model.legend) > _MANY_CLASSES and not run.tile_size:
        run = replace(run, tile_size=_SMALL_TILE)
    wanted = bool(maps.probability), bool(maps.reject)
    step = partial(_classify_tile, classifier, cube.grid.bounds, *wanted)
    totals = SceneTotals(["uncertainty", "novel"], {"class": len(model.legend)})
    observe = overview.observe if overview else None
    write_layers(
        cube, step, layers, metadata, staging, run, classifier.halo, totals, observe, compact=True
    )
    novel = float(totals.mean("novel"))
    if novel >= _NOTABLE_SHARE:
        fate = "is left unclassified" if maps.reject else "has the nearest one all the same"
        run.progress.info(f"{100 * novel:.1f} % of the map is unlike every class, and {fate}.")
    doubt = totals.mean("uncertainty")
    return Classification(model.legend, totals.counts["class"], doubt, model, novel)


def _classify_tile(
    classifier: Classifier,
    bounds: Window,
    with_probability: bool,
    reject: bool,
    tile: Tile,
    progress: Progress,
) -> dict[str, Array]:
    found = classifier.predict(tile, progress, bounds)
    novel = found.novelty > NOVEL
    arrays = {
        "class": np.where(novel, -1, found.labels) if reject else found.labels,
        "uncertainty": found.uncertainty,
        "novelty": found.novelty,
        "novel": novel,
    }
    return {**arrays, "probability": found.probabilities} if with_probability else arrays
