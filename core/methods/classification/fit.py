"""Fits a classifier: tries candidates on held-out pixels, pools the best, and tunes the field."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ...runtime.pool import interruptible
from ...runtime.progress import SILENT, Progress
from ...stats.folds.spatial import are_scattered
from .additions.candidates import Validation
from .additions.plans import PLANS
from .additions.selection import Selection, select, select_untested
from .model import Classifier
from .paper.field import PottsField
from .sample import TrainingSample
from .settings import ClassifierSettings


@dataclass(frozen=True)
class ClassifierFit:
    """A model, with what it learnt from and how it was chosen."""

    model: Classifier
    sample: TrainingSample
    selection: Selection


def fit(
    sample: TrainingSample,
    settings: ClassifierSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> ClassifierFit:
    """`sample` comes from `draw_sample`, under the plan of the same settings."""
    plan, pixels = PLANS[settings.method], sample.pixels
    fields = [PottsField(beta, 1.0, settings.solver, settings.seed) for beta in settings.betas]
    if sample.split.folds:
        validation = Validation(sample, calibrated=not settings.paper)
        candidates = validation.candidates(plan, progress.part(0, 0.8), workers)
        # The areas of polygons hint at class priors. The numbers of points seldom do.
        points = are_scattered(pixels.places, pixels.features, pixels.labels)
        survey = sample.space.survey if points else {}
        choose = partial(select, validation, candidates, plan.experts, fields, survey)
        selection = interruptible(choose, progress.part(0.8, 1))
    else:
        progress.warn(
            "Every class has just one pixel, so nothing can be validated and the probabilities "
            "are not calibrated. Add more training pixels."
        )
        untested = partial(select_untested, sample, plan.recipes[0], fields[0])
        selection = interruptible(lambda _: untested(), progress)
    model = Classifier(sample.space, selection.ensemble, selection.field)
    return ClassifierFit(model, sample, selection)
