"""Chooses the latent space and the smoothing on training labels held out by region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array
from ...pool import parallel_map
from ...progress import Progress
from ..classification.folds import Fold, spatial_folds
from .chain import Labels, run_chain
from .posterior import field_marginals
from .sample import Sample
from .start import start_chain
from .sweeps import cluster_likelihoods

CLUSTER_SMOOTHING = 0.3  # β1 during burn-in.
DEFAULT_SMOOTHING = 0.4  # The paper's 0.8 on four neighbours.

# In each list, the earlier value wins a near tie.
_SMOOTHINGS = (DEFAULT_SMOOTHING, 0.6, 0.2, 0.8, 0.0, 1.0)
_EVIDENCE_WEIGHTS = (1.0, 0.5)
_SPACE_MARGIN = 0.005  # By which a later space must match more labels.
_ACCURACY_TIE = 0.001
_SCORE_TIE = 0.01  # Nats a label.
_FOLDS = 4
_ITERATIONS, _BURN_IN = 16, 6
_AGREEMENTS = np.linspace(0.05, 0.99, 48)


@dataclass(frozen=True)
class Trial:
    """A setting with its mean log `score` of held-out labels, and the share that it got right."""

    space: str
    smoothing: float
    evidence_weight: float = 1.0
    score: float = np.nan
    accuracy: float = np.nan


def run_trials(
    sample: Sample,
    trusted: Array,
    spaces: Sequence[str],
    smoothing: float | None,
    progress: Progress,
    workers: int | None,
) -> list[Trial]:
    """Score every setting; none where no label can be held out."""
    known = np.flatnonzero(trusted >= 0)
    rng = np.random.default_rng(sample.seed)
    folds = spatial_folds(sample.places[known], known, trusted[known], _FOLDS, rng)
    if not folds:
        return []
    held_out = np.concatenate([known[fold.held_out] for fold in folds])
    numbers = np.repeat(np.arange(len(folds)), [fold.held_out.sum() for fold in folds])
    # Each pixel follows the nearest held-out label, so one field serves all folds.
    regions = numbers[cKDTree(sample.places[held_out]).query(sample.places)[1]]
    # Outvoted labels are scored too: without them, smoothing would always look good.
    scored = np.flatnonzero(sample.labels.classes >= 0)
    smoothings = _SMOOTHINGS if smoothing is None else (smoothing,)
    trials: list[Trial] = []
    for index, space in enumerate(spaces):
        share = progress.part(index / len(spaces), (index + 1) / len(spaces))
        evidence = np.empty((len(trusted), sample.labels.count), np.float32)
        work = partial(_fold_evidence, sample, trusted, space)
        for number, found in enumerate(parallel_map(work, folds, share.part(0, 0.6), workers)):
            evidence[regions == number] = found[regions == number]
        settings = [Trial(space, s, weight) for weight in _EVIDENCE_WEIGHTS for s in smoothings]
        score = partial(
            _scored, sample, sample.sites.planes(evidence), scored, sample.labels.classes[scored]
        )
        trials += parallel_map(score, settings, share.part(0.6, 1), workers)
    return trials


def best_by_space(trials: Sequence[Trial]) -> list[Trial]:
    spaces = dict.fromkeys(trial.space for trial in trials)
    return [_best([trial for trial in trials if trial.space == space]) for space in spaces]


def best_trial(trials: Sequence[Trial]) -> Trial:
    finalists = best_by_space(trials)
    highest = max(trial.accuracy for trial in finalists)
    return next(trial for trial in finalists if trial.accuracy >= highest - _SPACE_MARGIN)


def _best(trials: Sequence[Trial]) -> Trial:
    """Of the most accurate settings, the first whose probabilities are about as good as any."""
    highest = max(trial.accuracy for trial in trials)
    accurate = [trial for trial in trials if trial.accuracy >= highest - _ACCURACY_TIE]
    best = max(trial.score for trial in accurate)
    return next(trial for trial in accurate if trial.score >= best - _SCORE_TIE)


def _fold_evidence(
    sample: Sample, trusted: Array, space: str, fold: Fold, progress: Progress
) -> Array:
    """The density (pixels, classes) of each class, after a short chain on the fold's labels."""
    kept = trusted.copy()
    kept[np.flatnonzero(trusted >= 0)[~fold.used]] = -1
    view = sample.view(space, replace(sample.labels, classes=kept), kept)
    smoothing = (CLUSTER_SMOOTHING, DEFAULT_SMOOTHING)
    chain = start_chain(view.data, view.trusted, None, smoothing, sample.seed, progress)
    parameters, _ = run_chain(chain, smoothing, _ITERATIONS, _BURN_IN, progress)
    densities = parameters.densities(view.space.mixing)
    likelihoods = cluster_likelihoods(sample.sites.planes(view.features), densities)
    return sample.sites.values(parameters.class_mixtures() @ likelihoods)


def _scored(
    sample: Sample, evidence: Array, held_out: Array, given: Array, trial: Trial, progress: Progress
) -> Trial:
    """Held-out labels may be wrong too, so they are scored at their likeliest error rate."""
    sites, count = sample.sites, sample.labels.count
    hints = Labels.absent(len(sites.slots)).hints(sites, 0.0)
    marginals = field_marginals(
        evidence, sites, hints, trial.smoothing, trial.evidence_weight, progress
    )
    probabilities = sites.values(marginals)[held_out]
    chance = probabilities[np.arange(len(given)), given]
    scores = [
        np.mean(np.log(right * chance + (1 - right) * (1 - chance) / (count - 1)))
        for right in _AGREEMENTS[1 / count <= _AGREEMENTS]
    ]
    accuracy = np.mean(probabilities.argmax(axis=1) == given)
    return replace(trial, score=float(max(scores)), accuracy=float(accuracy))
