"""Judges each training feature by a classifier that has learnt from the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .folds import cut_across
from .pooling import softmax

_PRIOR_WRONG = 0.1


@dataclass(frozen=True)
class Judgement:
    """One entry for each feature number up to the highest that has pixels.

    `agreement` is the share of its `pixels` that are classified as drawn, `looks_like` the class
    most probable for it as a whole, and `suspicion` the probability that its class is wrong.
    """

    pixels: Array
    agreement: Array
    looks_like: Array
    suspicion: Array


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


def judge(scores: Array, features: Array, labels: Array) -> Judgement:
    """Sum up calibrated out-of-fold `scores` (pixels, classes) by feature.

    The pixels of one feature are far from independent, so their mean counts as one observation.
    A wrong class is taken to be any of the others with equal chance.
    """
    pixels = np.bincount(features)
    shares = 1 / pixels[features]
    means = np.column_stack([np.bincount(features, shares * column) for column in scores.T])
    drawn = np.zeros(len(pixels), int)
    drawn[features] = labels
    probabilities = softmax(means)
    own = probabilities[np.arange(len(pixels)), drawn]
    wrong = _PRIOR_WRONG * (1 - own) / (scores.shape[1] - 1)
    agreement = np.bincount(features, scores.argmax(axis=1) == labels) / np.maximum(pixels, 1)
    suspicion = wrong / (wrong + (1 - _PRIOR_WRONG) * own)
    return Judgement(pixels, agreement, means.argmax(axis=1), suspicion)


def trusted_pixels(judgement: Judgement, features: Array, labels: Array, limit: float) -> Array:
    """Those of features with a suspicion up to `limit`, and of each class's least suspect one."""
    suspicion = judgement.suspicion[features]
    lowest = np.ones(labels.max() + 1)
    np.minimum.at(lowest, labels, suspicion)
    return suspicion <= np.maximum(lowest[labels], limit)
