"""From a scene and its training areas to a classifier, in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from ...arrays import Array
from ...io.areas.features import Areas
from ...io.areas.label_raster import read_label_raster
from ...io.areas.legend import Legend
from ...io.areas.training import TrainingPixels, read_trainings
from ...io.cubes.class_maps import ClassMap
from ...io.cubes.cube import Cube
from ...io.cubes.sensor import Sensor
from ...methods.classification.additions.features import BANDS, FeatureSpace, View, scaled_bands
from ...methods.classification.additions.plans import PLANS
from ...methods.classification.fit import ClassifierFit, fit
from ...methods.classification.model import Classifier
from ...methods.classification.sample import draw_sample
from ...methods.classification.settings import ClassifierSettings
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ..mapping import DEFAULT_RUN, Run
from .images import describe_addresses, pooled
from .sample import learn_features


@dataclass(frozen=True)
class TrainedClassifier:
    """All that a model file holds: the classifier, its classes, and the bands that it reads."""

    classifier: Classifier
    legend: Legend
    sensor: Sensor
    method: str


@dataclass(frozen=True)
class ClassifierTraining:
    """What a model file will hold, the pixels that were read for it, and how the `fit` went.

    `images` has the name of each image, and how many of the pixels it gave.
    """

    model: TrainedClassifier
    pixels: TrainingPixels
    fit: ClassifierFit
    images: tuple[tuple[str, int], ...] = ()


def train_classifier(
    cube: Cube,
    labels: Areas | ClassMap,
    class_field: str | None,
    settings: ClassifierSettings | None = None,
    space: FeatureSpace | None = None,
    run: Run = DEFAULT_RUN,
    more: Sequence[Cube] = (),
    describer: Callable[..., tuple[dict[View, Array], Array]] | None = None,
) -> ClassifierTraining:
    """Read the training pixels and fit. `space` is an earlier `learn_features` of this cube.

    `more` images, on the same bands, lie under the same labels. A `describer` takes views, places
    and a `run`, and stands in for reading and describing those places.
    """
    settings = settings or ClassifierSettings()
    plan = PLANS[settings.method]
    cubes = [cube, *more]
    read = partial(_read, cubes, labels, class_field, math.ceil(plan.pixels / 2), settings.seed)
    legend, found = interruptible(read, run.progress.part(0, 0.1))
    pixels, labelled = pooled(cubes, found)
    if plan.views[0].basis == BANDS:
        space = scaled_bands(pixels.spectra)
    space = space or learn_features(cube, run.part(0.1, 0.2), more)
    describer = describer or partial(describe_addresses, cubes, space)
    describe = partial(describer, run=run.part(0.2, 0.3))
    sample = draw_sample(labelled, space, describe, plan, settings.seed)
    fitted = fit(sample, settings, run.progress.part(0.3, 1), run.workers)
    model = TrainedClassifier(fitted.model, legend, Sensor.of(cube), settings.method)
    images = tuple((image.name, len(own)) for image, own in zip(cubes, found))
    return ClassifierTraining(model, pixels, fitted, images)


def _read(
    cubes: Sequence[Cube],
    labels: Areas | ClassMap,
    field: str | None,
    per_class: int,
    seed: int,
    progress: Progress,
) -> tuple[Legend, list[TrainingPixels]]:
    if isinstance(labels, ClassMap):
        return read_label_raster(cubes, labels, per_class, seed, progress)
    trainings = read_trainings(cubes, labels, field, per_class, seed, progress)
    return trainings[0].legend, [training.pixels for training in trainings]
