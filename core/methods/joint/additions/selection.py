"""Chooses the latent space and the smoothing on training labels held out by region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array, cross_counts
from ....runtime.pool import parallel_map
from ....runtime.progress import Progress
from ....stats.folds.spatial import spatial_folds
from ....stats.folds.split import Fold, Split
from ....stats.potts.block_gibbs import Hints, field_marginals
from ....stats.potts.blocks import mix
from ..model import JointModel
from ..paper.chain import Labels, run_chain
from ..paper.parameters import JointParameters, LatentSpace
from ..paper.sweeps import cluster_likelihoods
from ..sample import JointSample
from ..settings import (
    ACCURACY_TIE,
    CLUSTER_SMOOTHING,
    DEFAULT_SMOOTHING,
    EVIDENCE_WEIGHTS,
    FOLDS,
    LEAD_ERRORS,
    SCORE_TIE,
    SMOOTHINGS,
    SPACE_MARGIN,
    TRIAL_BURN_IN,
    TRIAL_ITERATIONS,
)
from .discriminant import declustering_weights
from .pooling import ClassLaws, pooled_evidence
from .start import start_chain

_AGREEMENTS = np.linspace(0.05, 0.99, 48)


@dataclass(frozen=True)
class SpaceTrial:
    """A setting with its mean log `score` of held-out labels, and the share that it got right."""

    space: str
    smoothing: float
    evidence_weight: float = 1.0
    score: float = np.nan
    accuracy: float = np.nan


def run_trials(
    sample: JointSample,
    trusted: Array,
    spaces: Sequence[str],
    smoothing: float | None,
    progress: Progress,
    workers: int | None,
) -> tuple[list[SpaceTrial], Split]:
    """Score every setting; none where no label can be held out."""
    known = np.flatnonzero(trusted >= 0)
    rng = np.random.default_rng(sample.seed)
    split = spatial_folds(sample.places[known], known, trusted[known], FOLDS, rng)
    if not (folds := split.folds):
        return [], split
    held_out = np.concatenate([known[fold.held_out] for fold in folds])
    numbers = np.repeat(np.arange(len(folds)), [fold.held_out.sum() for fold in folds])
    # Each pixel follows the nearest held-out label, so one field serves all folds.
    regions = numbers[cKDTree(sample.places[held_out]).query(sample.places)[1]]
    smoothings = SMOOTHINGS if smoothing is None else (smoothing,)
    weights = _label_weights(sample)
    trials: list[SpaceTrial] = []
    for index, space in enumerate(spaces):
        share = progress.part(index / len(spaces), (index + 1) / len(spaces))
        evidence = np.empty((len(trusted), sample.labels.count), np.float32)
        work = partial(_fold_evidence, sample, trusted, space)
        for number, found in enumerate(parallel_map(work, folds, share.part(0, 0.6), workers)):
            evidence[regions == number] = found[regions == number]
        settings = [SpaceTrial(space, s, weight) for weight in EVIDENCE_WEIGHTS for s in smoothings]
        score = partial(_scored, sample, weights, sample.sites.planes(evidence))
        trials += parallel_map(score, settings, share.part(0.6, 1), workers)
    return trials, split


def best_by_space(trials: Sequence[SpaceTrial]) -> list[SpaceTrial]:
    spaces = dict.fromkeys(trial.space for trial in trials)
    return [_best([trial for trial in trials if trial.space == space]) for space in spaces]


def best_trial(trials: Sequence[SpaceTrial]) -> SpaceTrial:
    finalists = best_by_space(trials)
    highest = max(trial.accuracy for trial in finalists)
    return next(trial for trial in finalists if trial.accuracy >= highest - SPACE_MARGIN)


def best_for_map(
    model: JointModel,
    sample: JointSample,
    features: Array,
    trials: Sequence[SpaceTrial],
    progress: Progress,
    workers: int | None,
) -> tuple[SpaceTrial, float]:
    """The best of one space's `trials` by the mean of held-out and apparent figures, and its
    accuracy by that mean.

    A fold's model lacks whole areas and needs more smoothing than the fitted `model`, which needs
    too little on the labels that it has seen. Efron's .632 estimator blends the two likewise.
    """
    planes = sample.sites.planes(features)
    evidence = _evidence(model.parameters, model.space, model.class_laws, planes)
    score = partial(_scored, sample, _label_weights(sample), evidence)
    apparent = parallel_map(score, trials, progress, workers)
    means = [
        replace(one, score=(one.score + two.score) / 2, accuracy=(one.accuracy + two.accuracy) / 2)
        for one, two in zip(trials, apparent)
    ]
    best = _best(means)
    return trials[means.index(best)], best.accuracy


def clear_lead(accuracy: float, labels: Labels) -> float:
    """A significant lead over `accuracy`. Less can come from learning wrong labels by heart."""
    variance = max(accuracy * (1 - accuracy), 0) / np.sum(labels.classes >= 0)
    return max(LEAD_ERRORS * float(np.sqrt(variance)), SPACE_MARGIN)


def _best(trials: Sequence[SpaceTrial]) -> SpaceTrial:
    """Of the most accurate settings, the first whose probabilities are about as good as any."""
    highest = max(trial.accuracy for trial in trials)
    accurate = [trial for trial in trials if trial.accuracy >= highest - ACCURACY_TIE]
    best = max(trial.score for trial in accurate)
    return next(trial for trial in accurate if trial.score >= best - SCORE_TIE)


def _fold_evidence(
    sample: JointSample, trusted: Array, space: str, fold: Fold, progress: Progress
) -> Array:
    """The density (pixels, classes) of each class, after a short chain on the fold's labels."""
    kept = trusted.copy()
    kept[np.flatnonzero(trusted >= 0)[~fold.used]] = -1
    view = sample.view(space, replace(sample.labels, classes=kept), kept)
    smoothing = (CLUSTER_SMOOTHING, DEFAULT_SMOOTHING)
    chain = start_chain(view.data, view.trusted, None, smoothing, sample.seed, progress)
    parameters, _ = run_chain(chain, smoothing, TRIAL_ITERATIONS, TRIAL_BURN_IN, progress)
    planes = sample.sites.planes(view.features)
    return sample.sites.values(_evidence(parameters, view.space, view.laws, planes))


def _evidence(
    parameters: JointParameters, space: LatentSpace, laws: ClassLaws | None, planes: Array
) -> Array:
    likelihoods = cluster_likelihoods(planes, parameters.densities(space.mixing))
    return pooled_evidence(mix(parameters.class_mixtures(), likelihoods), planes, laws)


def _label_weights(sample: JointSample) -> Array:
    """Each label's share of a score. Unweighted, large areas would always vote for smoothing.

    A label is taken for one of its neighbours, so that a stray wrong one gains no weight.
    """
    classes, count = sample.labels.classes, sample.labels.count
    known = classes >= 0
    around = np.column_stack([sample.sites.around(classes, -1)[known], classes[known]])
    votes = cross_counts(np.arange(len(around))[:, None], around, (len(around), count))
    weights = declustering_weights(sample.places[known], votes / votes.sum(axis=1, keepdims=True))
    return weights / weights.sum()


def _scored(
    sample: JointSample, weights: Array, evidence: Array, trial: SpaceTrial, progress: Progress
) -> SpaceTrial:
    """Labels may be wrong, so they are scored at their likeliest error rate."""
    # Outvoted labels are scored too: without them, smoothing would always look good.
    known = sample.labels.classes >= 0
    given = sample.labels.classes[known]
    sites, count = sample.sites, sample.labels.count
    hints = Hints.absent(sites, count)
    marginals = field_marginals(
        evidence, sites, hints, trial.smoothing, trial.evidence_weight, progress
    )
    probabilities = sites.values(marginals)[known]
    chance = probabilities[np.arange(len(given)), given]
    scores = [
        np.sum(weights * np.log(right * chance + (1 - right) * (1 - chance) / (count - 1)))
        for right in _AGREEMENTS[1 / count <= _AGREEMENTS]
    ]
    accuracy = np.sum(weights[probabilities.argmax(axis=1) == given])
    return replace(trial, score=float(max(scores)), accuracy=float(accuracy))
