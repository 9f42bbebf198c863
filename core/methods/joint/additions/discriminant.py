"""Discriminant axes from labels that are bunched on the ground, and some of which are wrong."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ....arrays import Array, one_hot
from ....runtime.products import matmul
from ....stats.subspaces.components import Components, lda
from ..paper.chain import JointPriors, Labels, label_odds
from ..settings import (
    CELL_CORRELATION,
    DECLUSTERING_CELL,
    FEWEST_COMPONENTS,
    LABELS_PER_COMPONENT,
    WEIGHING_POWER,
    WEIGHING_ROUNDS,
)
from .pooling import ClassLaws

_SHARE_STEPS = 8  # Of EM on the classes' shares and on η, which settle quickly.
_LEAST_WEIGHT = 1e-6  # Leaves a mean to a class whose every label is doubted.


@dataclass(frozen=True)
class Discriminant:
    """Fisher's `axes` within the leading scores, and the classes' `laws` along them."""

    axes: Components
    laws: ClassLaws

    @classmethod
    def of(cls, scores: Array, classes: Array, weights: Array, count: int) -> Discriminant:
        used = weights > 0
        axes = lda(scores[used], classes[used], weights=weights[used])
        members = one_hot(classes, count) * weights[:, None]
        return cls(axes, ClassLaws.of(axes.project(scores), members))

    def project(self, scores: Array) -> Array:
        return self.axes.project(scores[:, : len(self.axes.mean)])

    def linear_scores(self, scores: Array) -> Array:
        """LDA's log densities (pixels, classes), up to a constant for each pixel."""
        centres = self.laws.centres
        return matmul(self.project(scores), centres.T) - np.sum(centres**2, axis=1) / 2


def fit_discriminant(scores: Array, places: Array, labels: Labels, trusted: Array) -> Discriminant:
    """Each label counts by the chance that it is right, and less where many of its class lie close.

    That chance comes from a few rounds of EM (after Lawrence and Schölkopf 2001), which start from
    the `trusted` classes. Labels are only weighed, never moved: EM that moves them ends at the
    scene's own clusters wherever the classes overlap.
    """
    telling = (labels.classes >= 0) & ~(labels.confidence <= 1 / labels.count)
    known = np.flatnonzero((trusted >= 0) | telling)
    given = labels.classes[known]
    stated = np.where(telling, labels.confidence, np.nan)[known]
    scores = scores[known, : max(len(known) // LABELS_PER_COMPONENT, FEWEST_COMPONENTS)]
    weights = (trusted[known] >= 0).astype(float)
    for _ in range(WEIGHING_ROUNDS):
        found = Discriminant.of(scores, given, weights, labels.count)
        evidence = softmax(WEIGHING_POWER * found.linear_scores(scores), axis=1)
        classes = _true_classes(evidence, Labels(given, stated, labels.count))
        weights = np.maximum(classes[np.arange(len(given)), given], _LEAST_WEIGHT)
    weights *= declustering_weights(places[known], classes)
    return Discriminant.of(scores, given, weights, labels.count)


def _true_classes(evidence: Array, labels: Labels) -> Array:
    """Probabilities (pixels, classes) by (9), with the classes' shares and η estimated."""
    given, unstated = one_hot(labels.classes, labels.count), np.isnan(labels.confidence)
    right, wrong = JointPriors.confidence
    classes, confidence = given, right / (right + wrong)
    for _ in range(_SHARE_STEPS):
        odds = label_odds(np.where(unstated, confidence, labels.confidence), labels.count)
        classes = (evidence + 1e-30) * (classes.sum(axis=0) + 1) * (1 + given * (odds[:, None] - 1))
        classes /= classes.sum(axis=1, keepdims=True)
        kept = np.einsum("pj,pj->p", classes, given)[unstated]
        confidence = (right + kept.sum()) / (right + wrong + len(kept))
    return classes


def declustering_weights(places: Array, classes: Array) -> Array:
    """One over Kish's design effect, from the number of pixels of a class that share a cell.

    Neighbours repeat each other, so a large area would otherwise drown the small ones. `classes`
    are probabilities (pixels, classes). The number is a mean over four shifted grids.
    """
    shifts = list(itertools.product((0, DECLUSTERING_CELL // 2), repeat=2))
    others = np.zeros(len(places))
    for shift in shifts:
        rows, cols = ((places + shift) // DECLUSTERING_CELL).T
        cells = np.unique(rows * (cols.max() + 1) + cols, return_inverse=True)[1]
        for shares in classes.T:
            others += shares * (np.bincount(cells, shares)[cells] - shares)
    return 1 / (1 + CELL_CORRELATION * others / len(shifts))
