"""Choosing experts, their weights and the field, all by the likelihood of held-out pixels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ..paper.field import PottsField
from ..sample import TrainingSample
from ..settings import BETA_COST, FIRMNESS, NEGLIGIBLE_WEIGHT, PLAIN_SHARE
from .calibration import HeldOutLabels, prior_offsets
from .candidates import Candidate, Validation, untested_expert
from .ensemble import Ensemble
from .features import PCA, View
from .plans import Recipe
from .smoothing import FieldTrial, try_fields


@dataclass(frozen=True)
class Selection:
    """The chosen `ensemble` and `field`, and how they and their rivals did on held-out pixels.

    `weights` has each candidate's share in the pool, and `labels` are those of the trials' pixels.
    """

    ensemble: Ensemble
    field: PottsField
    candidates: Sequence[Candidate] = ()
    accuracies: Sequence[float] = ()
    weights: Sequence[float] = ()
    trials: Sequence[FieldTrial] = ()
    labels: Sequence[int] = ()


def select(
    validation: Validation,
    candidates: Sequence[Candidate],
    size: int,
    fields: Sequence[PottsField],
    survey: Mapping[View, Array],
    progress: Progress,
) -> Selection:
    """Pool at most `size` of the `candidates`, and take the best of `fields` over them.

    Class priors are estimated on the `survey` of the scene, if there is one.
    """
    if validation.calibrated:
        weights = pool_weights(validation.held_out, candidates, size, progress)
    else:
        weights = np.eye(len(candidates))[np.argmin([candidate.loss for candidate in candidates])]
    *in_folds, ensemble = pooled_ensembles(validation, candidates, weights)
    chips, valid, held_out = _held_out_chips(validation, in_folds, progress)
    trials = try_fields(chips, valid, held_out, fields, validation.calibrated, progress)
    # Penalise β, so that ties go to less smoothing. Raw scores have no scale to set a penalty by.
    penalty = validation.calibrated * BETA_COST / held_out.effective_sample_size
    field = min(trials, key=lambda trial: trial.brier + penalty * trial.field.beta).field
    if survey:
        scores = ensemble.scores(survey, np.arange(len(next(iter(survey.values())))), progress)
        ensemble = replace(
            ensemble, offsets=prior_offsets(scores, np.bincount(validation.sample.labels))
        )
    accuracies = [validation.held_out.accuracy(candidate.scores) for candidate in candidates]
    labels = held_out.labels.tolist()
    return Selection(ensemble, field, candidates, accuracies, weights.tolist(), trials, labels)


def select_untested(sample: TrainingSample, recipe: Recipe, field: PottsField) -> Selection:
    """One expert as it comes, for a sample that has no pixel to spare."""
    landmarks = {recipe.view: sample.described[recipe.view][sample.landmarks]}
    return Selection(
        Ensemble((untested_expert(sample, recipe),), landmarks, np.zeros(sample.classes)), field
    )


def pool_weights(
    held_out: HeldOutLabels, candidates: Sequence[Candidate], size: int, progress: Progress
) -> Array:
    """Stack the candidates, and drop the lightest until `size` are left. One weight for each."""
    weights = np.zeros(len(candidates))
    if size == 1:
        # A few pixels should not choose an extreme width: its logarithm has a normal prior.
        costs = np.log([c.recipe.kernel.width for c in candidates]) ** 2 / (
            2 * held_out.effective_sample_size
        )
        weights[np.argmin(costs + np.array([c.loss for c in candidates]))] = 1.0
        return weights
    scores = np.array([candidate.scores for candidate in candidates])
    plain = np.array([candidate.recipe.view == View(PCA) for candidate in candidates])
    kept = np.arange(len(candidates))
    while True:
        progress.check()
        found, _ = held_out.pool(scores[kept], _expected_weights(plain[kept]), FIRMNESS)
        useful = int((found >= NEGLIGIBLE_WEIGHT * found.max()).sum())
        if useful == len(kept) <= size:
            weights[kept] = np.maximum(found, 1e-3)
            return weights
        kept = kept[np.argsort(-found, kind="stable")[: min(useful, len(kept) - 1)]]


def _expected_weights(plain: Array) -> Array:
    """Prior weights, of which the experts on the `plain` spectrum share a fixed part.

    Areas are drawn inside objects, where context is flawless. They cannot show what it costs at
    borders and on small objects, so it must outdo the spectrum to replace it.
    """
    shares = np.where(plain, PLAIN_SHARE, 1 - PLAIN_SHARE) / (plain == plain[:, None]).sum(axis=0)
    return shares / shares.sum()


def pooled_ensembles(
    validation: Validation, candidates: Sequence[Candidate], weights: Array
) -> list[Ensemble]:
    """The weighted experts of each fold, and last those fitted to every pixel."""
    chosen = [(c, float(weight)) for c, weight in zip(candidates, weights) if weight]
    sample = validation.sample
    landmarks = {
        c.recipe.view: sample.described[c.recipe.view][sample.landmarks] for c, _ in chosen
    }
    weighted = ([replace(e, weight=w * e.weight) for e in c.experts] for c, w in chosen)
    return [Ensemble(experts, landmarks, np.zeros(sample.classes)) for experts in zip(*weighted)]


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
