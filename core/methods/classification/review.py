"""Judges each training feature by a classifier that has learnt from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...arrays import Array
from .folds import cut_across
from .likeness import feature_means
from .pooling import softmax

SUSPECT_FROM = 0.5
_CLASSIFIER_SAY = 2.0
_LENIENCE = 0.5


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
    suspicion = expit(log_odds + _CLASSIFIER_SAY * (1 - np.where(alone, 0.5, own)) - _LENIENCE)
    right = scores.argmax(axis=1) == drawn[features]
    agreement = feature_means(right[:, None], features)[:, 0]
    return Judgement(agreement, probabilities.argmax(axis=1), suspicion, alone)


def trusted_features(suspicion: Array, drawn: Array) -> Array:
    """Those that are not suspect, and each class's least suspect one."""
    lowest = np.ones(drawn.max() + 1)
    np.minimum.at(lowest, drawn, suspicion)
    return suspicion <= np.maximum(lowest[drawn], SUSPECT_FROM)
