"""From a scene and its training areas to a classifier, in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from ...io.areas.features import Areas
from ...io.areas.legend import Legend
from ...io.areas.training import TrainingPixels, read_training
from ...io.cubes.cube import Cube
from ...io.cubes.sensor import Sensor
from ...methods.classification.additions.features import BANDS, FeatureSpace, scaled_bands
from ...methods.classification.additions.plans import PLANS
from ...methods.classification.fit import ClassifierFit, fit
from ...methods.classification.model import Classifier
from ...methods.classification.sample import LabelledPixels, draw_sample
from ...methods.classification.settings import ClassifierSettings
from ...runtime.pool import interruptible
from ..mapping import DEFAULT_RUN, Run
from .sample import describe_places, learn_features


@dataclass(frozen=True)
class TrainedClassifier:
    """All that a model file holds: the classifier, its classes, and the bands that it reads."""

    classifier: Classifier
    legend: Legend
    sensor: Sensor
    method: str


@dataclass(frozen=True)
class ClassifierTraining:
    """What a model file will hold, the pixels that were read for it, and how the `fit` went."""

    model: TrainedClassifier
    pixels: TrainingPixels
    fit: ClassifierFit


def train_classifier(
    cube: Cube,
    areas: Areas,
    class_field: str,
    settings: ClassifierSettings | None = None,
    space: FeatureSpace | None = None,
    run: Run = DEFAULT_RUN,
) -> ClassifierTraining:
    """Read the training pixels and fit. `space` is an earlier `learn_features` of this cube."""
    settings = settings or ClassifierSettings()
    plan = PLANS[settings.method]
    read = partial(
        read_training, cube, areas, class_field, math.ceil(plan.pixels / 2), settings.seed
    )
    training = interruptible(read, run.progress.part(0, 0.1))
    pixels = training.pixels
    if plan.views[0].basis == BANDS:
        space = scaled_bands(pixels.spectra)
    space = space or learn_features(cube, run.part(0.1, 0.2))
    describe = partial(describe_places, cube, space, run=run.part(0.2, 0.3))
    labelled = LabelledPixels(pixels.places, pixels.features, pixels.labels)
    sample = draw_sample(labelled, space, describe, plan, settings.seed)
    fitted = fit(sample, settings, run.progress.part(0.3, 1), run.workers)
    model = TrainedClassifier(fitted.model, training.legend, Sensor.of(cube), settings.method)
    return ClassifierTraining(model, pixels, fitted)
