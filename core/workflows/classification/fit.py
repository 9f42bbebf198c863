"""Fits a classifier to a scene and its training areas, in memory."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...errors import InputError
from ...io.areas import Areas
from ...io.cube import Cube
from ...io.legend import Legend
from ...io.sensor import Sensor
from ...io.training import TrainingPixels, read_training
from ...methods.classification.candidates import Candidate, Validation
from ...methods.classification.features import BANDS, FeatureSpace, scaled_bands
from ...methods.classification.field import BETAS, MEAN_FIELD, NO_FIELD, SOLVERS, Field
from ...methods.classification.folds import are_scattered, spatial_folds
from ...methods.classification.model import Classifier
from ...methods.classification.plans import PLANS, Plan
from ...methods.classification.sample import Sample
from ...methods.classification.selection import Selection, select, select_untested
from ...pool import interruptible, parallel_map
from ..mapping import DEFAULT_RUN, Run
from ..options import require_choice, require_seed
from .sample import learn_features, read_sample

MAX_BETA = 100.0


@dataclass(frozen=True)
class Settings:
    """`method` names one of `PLANS`, and `solver` one of `SOLVERS`. Without `beta` it is chosen."""

    method: str = "automatic"
    solver: str = MEAN_FIELD
    beta: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice(self.method, PLANS, "method")
        require_choice(self.solver, SOLVERS, "field")
        if self.beta is not None and not 0 <= self.beta <= MAX_BETA:
            raise InputError(f"β must lie between 0 and {MAX_BETA:g}. Leave it unset to choose it.")
        require_seed(self.seed)

    @property
    def fields(self) -> list[Field]:
        betas = (0.0,) if self.solver == NO_FIELD else BETAS if self.beta is None else (self.beta,)
        return [Field(float(beta), 1.0, self.solver, int(self.seed)) for beta in betas]


@dataclass(frozen=True)
class TrainedClassifier:
    """All that a model file holds: the classifier, its classes, and the bands that it reads."""

    classifier: Classifier
    legend: Legend
    sensor: Sensor
    method: str


@dataclass(frozen=True)
class ClassifierFit:
    """A model, with what it learnt from and how it was chosen."""

    model: TrainedClassifier
    pixels: TrainingPixels
    sample: Sample
    selection: Selection


DEFAULT_SETTINGS = Settings()


def fit_classifier(
    cube: Cube,
    areas: Areas,
    class_field: str,
    settings: Settings = DEFAULT_SETTINGS,
    space: FeatureSpace | None = None,
    run: Run = DEFAULT_RUN,
) -> ClassifierFit:
    """Choose and fit a classifier. `space` is an earlier `learn_features` of this cube."""
    plan = PLANS[settings.method]
    per_class = math.ceil(plan.pixels / 2)
    read = partial(read_training, cube, areas, class_field, per_class, settings.seed)
    training = interruptible(read, run.progress.part(0, 0.1))
    if plan.views[0].basis == BANDS:
        space = scaled_bands(training.pixels.spectra)
    space = space or learn_features(cube, run.part(0.1, 0.2))
    generator = np.random.default_rng(settings.seed)
    sample = read_sample(cube, space, training.pixels, plan, generator, run.part(0.2, 0.3))
    selection = _choose(sample, space, plan, settings.fields, generator, run.part(0.3, 1))
    classifier = Classifier(space, selection.panel, selection.field)
    model = TrainedClassifier(classifier, training.legend, Sensor.of(cube), settings.method)
    return ClassifierFit(model, training.pixels, sample, selection)


def fit_candidates(validation: Validation, plan: Plan, run: Run) -> list[Candidate]:
    return list(parallel_map(validation.candidate, plan.recipes, run.progress, run.workers))


def _choose(
    sample: Sample,
    space: FeatureSpace,
    plan: Plan,
    fields: list[Field],
    generator: np.random.Generator,
    run: Run,
) -> Selection:
    folds = spatial_folds(sample.places, sample.features, sample.labels, plan.folds, generator)
    if not folds:
        run.progress.warn(
            "Every class has just one pixel, so nothing can be validated and the probabilities "
            "are not calibrated. Add more training pixels."
        )
        untested = partial(select_untested, sample, plan.recipes[0], fields[0])
        return interruptible(lambda _: untested(), run.progress)
    validation = Validation(sample, folds)
    candidates = fit_candidates(validation, plan, run.part(0, 0.8))
    # The areas of polygons hint at class priors. The numbers of points seldom do.
    survey = space.survey if are_scattered(sample.places, sample.features, sample.labels) else {}
    choose = partial(select, validation, candidates, plan.experts, fields, survey)
    return interruptible(choose, run.progress.part(0.8, 1))
