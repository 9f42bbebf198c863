"""Judges each training feature by a classifier that has learnt from the others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from ....arrays import Array, one_hot
from ....runtime.pool import interruptible
from ....runtime.progress import Progress
from ....stats.folds.spatial import cut_across
from ....stats.folds.split import Fold, Split
from ....stats.metrics import softmax
from ..sample import LabelledPixels, TrainingSample, thinned
from ..settings import CLASSIFIER_SAY, LENIENCE, REVIEW_ROUNDS
from .candidates import Validation
from .features import FeatureSpace, View
from .likeness import feature_means
from .lookalikes import lookalike_log_odds
from .plans import REVIEW
from .pooling import pooled

SUSPECT_FROM = 0.5  # More likely wrong than right.


@dataclass(frozen=True)
class Judgement:
    """One entry a feature.

    `agreement` is the share of its pixels that are classified as drawn, `looks_like` its most
    probable class, and `suspicion` a score from 0 to 1. If `alone`, it is its class's only example.
    """

    agreement: Array
    looks_like: Array
    suspicion: Array
    alone: Array


def review(
    pixels: LabelledPixels,
    groups: Array,
    space: FeatureSpace,
    described: Mapping[View, Array],
    seed: int,
    progress: Progress,
    workers: int | None,
) -> Judgement:
    """Judge in rounds, each of which learns without the suspects of the one before.

    `groups` numbers the sets of touching features, and `described` holds the views of `REVIEW`.
    """
    features = pixels.features
    first = np.unique(features, return_index=True)[1]
    drawn, views = pixels.labels[first], list(described.values())
    compare = partial(lookalike_log_odds, views, pixels.places, features, drawn, seed)
    log_odds = interruptible(compare, progress.part(0, 0))
    trusted = trusted_features(expit(log_odds), drawn)[features]
    for number in range(REVIEW_ROUNDS):
        folds, alone = review_folds(pixels.places, groups, pixels.labels, trusted, REVIEW.folds)
        step = progress.part(number / REVIEW_ROUNDS, (number + 1) / REVIEW_ROUNDS)
        scores = _held_out_scores(pixels, space, described, folds, trusted, seed, step, workers)
        judgement = judge(scores, features, drawn, log_odds, alone[first])
        former, trusted = trusted, trusted_features(judgement.suspicion, drawn)[features]
        if np.array_equal(former, trusted):
            break
    return judgement


def _held_out_scores(
    pixels: LabelledPixels,
    space: FeatureSpace,
    described: Mapping[View, Array],
    numbers: Array,
    trusted: Array,
    seed: int,
    progress: Progress,
    workers: int | None,
) -> Array:
    """Scores of all `pixels`, each from an ensemble fitted to the trusted pixels of other folds."""
    kept, landmarks = thinned(pixels.subset(trusted), REVIEW, np.random.default_rng(seed))
    kept = np.flatnonzero(trusted)[kept]
    # A pixel that cannot be held out is given its own class, and nothing more.
    scores = one_hot(pixels.labels, pixels.labels.max() + 1)
    if numbers[kept].max() < 0:
        return scores
    present = np.unique(numbers[numbers >= 0])
    split = Split([Fold(numbers[kept] != n, numbers[kept] == n) for n in present])
    own = {view: points[kept] for view, points in described.items()}
    validation = Validation(TrainingSample(pixels.subset(kept), landmarks, space, own, split))
    candidates = validation.candidates(REVIEW, progress, workers)

    def score(inner: Progress) -> Array:
        for number, ensemble in zip(present, pooled(validation, candidates, True, inner).ensembles):
            held_out = np.flatnonzero(numbers == number)
            scores[held_out] = ensemble.scores(described, held_out, inner)
        return scores

    return interruptible(score, progress.part(1, 1))


def review_folds(
    places: Array, groups: Array, labels: Array, trusted: Array, count: int
) -> tuple[Array, Array]:
    """Each pixel's fold, and whether its group is the only `trusted` one of its class.

    Whole groups are dealt out in turn. An only example can be compared with nothing but itself,
    so it is cut in pieces; if it is one pixel, its fold is -1.
    """
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    numbers = (np.lexsort((trusted[first], labels[first])).argsort() % count)[groups]
    alone = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        members = np.flatnonzero((labels == label) & trusted)
        if np.ptp(groups[members]) == 0:
            alone[members] = True
            pieces = (numbers[members] + cut_across(places[members])) % count
            numbers[members] = pieces if len(members) > 1 else -1
    return numbers, alone


def judge(scores: Array, features: Array, drawn: Array, log_odds: Array, alone: Array) -> Judgement:
    """Add calibrated out-of-fold `scores` (pixels, classes) to the lookalikes' `log_odds`.

    The classifier's say is bounded, since it also rejects right features of a kind that is new
    to it. Of an only example it has seen a part, so there it has no say.
    """
    probabilities = feature_means(softmax(scores), features)
    own = probabilities[np.arange(len(drawn)), drawn]
    suspicion = expit(log_odds + CLASSIFIER_SAY * (1 - np.where(alone, 0.5, own)) - LENIENCE)
    right = scores.argmax(axis=1) == drawn[features]
    agreement = feature_means(right[:, None], features)[:, 0]
    return Judgement(agreement, probabilities.argmax(axis=1), suspicion, alone)


def trusted_features(suspicion: Array, drawn: Array) -> Array:
    """Those that are not suspect, and each class's least suspect one."""
    lowest = np.ones(drawn.max() + 1)
    np.minimum.at(lowest, drawn, suspicion)
    return suspicion <= np.maximum(lowest[drawn], SUSPECT_FROM)
