"""Completes a pool of experts: the field, the class priors, novelty and the temperature."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ....stats.folds.spatial import are_scattered
from ..paper.field import PottsField
from ..sample import TrainingSample
from ..settings import (
    AREA_SAY,
    BETA_COST,
    BETA_STEPS,
    EXPERT_REACH,
    FADING,
    LEAST_MARGIN,
    MAX_BETA,
    ClassifierSettings,
)
from .calibration import HeldOutLabels, prior_offsets
from .candidates import Candidate, Validation, untested_expert
from .confidence import ConfidenceCues, mean_margin
from .ensemble import Ensemble
from .novelty import Novelty, held_out_strangeness
from .plans import Plan, Recipe
from .pooling import Pool
from .smoothing import FieldTrial, try_fields


@dataclass(frozen=True)
class Selection:
    """The chosen `ensemble` and `field`, and how they and their rivals did on held-out pixels.

    `weights` has each candidate's share in the pool, and `labels` are those of the trials' pixels.
    `trial` is that of the chosen field, whose temperature the `cues` may since have moved.
    """

    ensemble: Ensemble
    field: PottsField
    novelty: Novelty | None = None
    candidates: Sequence[Candidate] = ()
    accuracies: Sequence[float] = ()
    weights: Sequence[float] = ()
    trials: Sequence[FieldTrial] = ()
    trial: FieldTrial | None = None
    labels: Sequence[int] = ()
    cues: ConfidenceCues | None = None


def select(
    validation: Validation,
    candidates: Sequence[Candidate],
    pool: Pool,
    plan: Plan,
    settings: ClassifierSettings,
    progress: Progress,
) -> Selection:
    sample, (*in_folds, ensemble) = validation.sample, pool.ensembles
    chips, valid, held_out = _held_out_chips(validation, in_folds, progress)
    margin = mean_margin(pool.held_out_scores)
    betas, usual = settings.betas, 0.0
    if plan.averaged and len(betas) > 1:
        # Held-out areas have no borders, and would ask for any strength. Wide context costs the
        # same objects as the field does, so its share sets the scale.
        usual = margin * pool.coarseness / 2
        # A line one pixel wide has four more neighbours against it than for it, and must survive.
        strongest = min(margin / 4, MAX_BETA)
        betas = tuple(sorted({round(min(step * usual, strongest), 2) for step in BETA_STEPS}))
    fields = [PottsField(beta, 1.0, settings.solver, settings.seed) for beta in betas]
    trials = try_fields(chips, valid, held_out, fields, validation.calibrated, progress)
    # Ties go to the usual β. Raw scores have no scale to set a penalty by.
    penalty = validation.calibrated * BETA_COST / held_out.effective_sample_size
    trial = min(trials, key=lambda t: t.brier + penalty * abs(t.field.beta - usual))

    landmarks = {**sample.described_landmarks(plan.watched), **ensemble.landmarks}
    ensemble = replace(ensemble, landmarks=landmarks, watched=plan.watched)
    novelty = Novelty.beyond(held_out_strangeness(sample, validation.folds, plan.watched))
    novelty, field, cues = replace(novelty, counted=validation.calibrated), trial.field, None
    if plan.averaged:
        ensemble = replace(ensemble, reach=EXPERT_REACH)
        pixels, tested = sample.pixels, validation.held_out
        scene = ensemble.scores(sample.space.survey, np.arange(sample.space.surveyed), progress)
        points = are_scattered(pixels.places, pixels.features, pixels.labels)
        # Scores that failed when held out are flat, and must not leave the map to the priors.
        offsets = min(margin / LEAST_MARGIN, 1) * _priors(sample, scene, points)
        ensemble = replace(ensemble, offsets=offsets)
        cues = ConfidenceCues.of(
            tested.accuracy(pool.held_out_scores),
            tested.effective_sample_size,
            novelty.usual,
            mean_margin(scene) / margin,
            math.inf if points else sample.areas,
        )
        field = replace(field, sharpness=cues.sharpness(field.sharpness, margin, field.beta))
        novelty = replace(novelty, fading=FADING * (1 - cues.trust))
    accuracies = [validation.held_out.accuracy(candidate.scores) for candidate in candidates]
    shares, labels = pool.shares.tolist(), held_out.labels.tolist()
    return Selection(
        ensemble, field, novelty, candidates, accuracies, shares, trials, trial, labels, cues
    )


def _priors(sample: TrainingSample, scene: Array, points: bool) -> Array:
    """The numbers of `points` say nothing of the classes' areas, so the `scene`'s scores decide.

    Polygons give a hint of their own, but leave those scores less to be trusted.
    """
    if points or sample.drawn is None:
        return prior_offsets(scene, np.bincount(sample.labels))
    return AREA_SAY * (np.log(sample.drawn) + prior_offsets(scene, np.ones(sample.classes)))


def select_untested(sample: TrainingSample, recipe: Recipe, field: PottsField) -> Selection:
    """One expert as it comes, for a sample that has no pixel to spare."""
    landmarks = sample.described_landmarks([recipe.view])
    return Selection(
        Ensemble((untested_expert(sample, recipe),), landmarks, np.zeros(sample.classes)), field
    )


def _held_out_chips(
    validation: Validation, ensembles: Sequence[Ensemble], progress: Progress
) -> tuple[Array, Array, HeldOutLabels]:
    """Scores around held-out pixels, each chip from the ensemble that never saw its centre."""
    sample = validation.sample
    scores, valid, centres = [], [], []
    for fold, ensemble in zip(validation.folds, ensembles):
        held = fold.held_out[sample.centres]
        chips = sample.chips[held]
        pixels, where = np.unique(np.maximum(chips, 0).ravel(), return_inverse=True)
        found = ensemble.scores(sample.described, pixels, progress)
        scores.append(found[where].reshape(*chips.shape, sample.classes))
        valid.append(chips >= 0)
        centres.append(sample.centres[held])
    tested = np.concatenate(centres)
    held_out = HeldOutLabels(
        sample.labels[tested], sample.classes, sample.effective_sample_size(tested)
    )
    return np.concatenate(scores), np.concatenate(valid), held_out
