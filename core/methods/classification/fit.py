"""Fits a classifier: tries candidates on held-out pixels, pools them, and tunes the field."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...runtime.pool import interruptible
from ...runtime.progress import SILENT, Progress
from .additions.candidates import Candidate, Validation
from .additions.features import FeatureSpace
from .additions.plans import PLANS, Plan
from .additions.pooling import Pool, pooled
from .additions.second_round import revised_lessons
from .additions.selection import Selection, select, select_untested
from .model import Classifier
from .paper.field import PottsField
from .sample import TrainingSample, spatial_split
from .settings import REFERENCE_PIXELS, ClassifierSettings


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
    plan = PLANS[settings.method]
    if sample.split.folds:
        validation, first = Validation(sample, calibrated=not settings.paper), None
        if plan.nearby:
            _, first = _round(validation, plan, None, progress.part(0, 0.4), workers)
            revise = partial(revised_lessons, validation, first)
            lessons = interruptible(revise, progress.part(0.4, 0.4))
            split = spatial_split(sample.pixels, plan, np.random.default_rng([settings.seed, 1]))
            validation = Validation(replace(sample, split=split), lessons=lessons)
        last = progress.part(0.4 if first else 0, 0.85)
        candidates, pool = _round(validation, plan, first, last, workers)
        choose = partial(select, validation, candidates, pool, plan, settings)
        selection = interruptible(choose, progress.part(0.85, 1))
    else:
        progress.warn(
            "Every class has just one pixel, so nothing can be validated and the probabilities "
            "are not calibrated. Add more training pixels."
        )
        field = PottsField(settings.betas[0], 1.0, settings.solver, settings.seed)
        untested = partial(select_untested, sample, plan.recipes[0], field)
        selection = interruptible(lambda _: untested(), progress)
    reference = _reference(sample.space)
    model = Classifier(
        sample.space, selection.ensemble, selection.field, selection.novelty, reference
    )
    return ClassifierFit(model, sample, selection)


def _round(
    validation: Validation,
    plan: Plan,
    earlier: Pool | None,
    progress: Progress,
    workers: int | None,
) -> tuple[list[Candidate], Pool]:
    candidates = validation.candidates(plan, progress.part(0, 0.9), workers)
    pool = partial(pooled, validation, candidates, plan.averaged, earlier=earlier)
    return candidates, interruptible(pool, progress.part(0.9, 1))


def _reference(space: FeatureSpace) -> Array | None:
    """Spectra spread over the training scene, with which another scene can be compared."""
    if space.spectra is None:
        return None
    picked = np.linspace(0, space.surveyed - 1, min(space.surveyed, REFERENCE_PIXELS)).astype(int)
    return space.spectra[picked, : space.spectra.shape[1] - space.extras]
