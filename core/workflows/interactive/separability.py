"""How well each two classes are told apart on training areas that the test has not seen.

Pixels of one area resemble each other far more than they do the next area of their class. A
distance between the classes' pixel clouds therefore flatters, and whole areas are held out.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...io.areas.training import TrainingPixels
from ...runtime.products import matmul
from ...runtime.progress import Progress
from ...stats.folds.spatial import cut_across, touching_groups
from ...stats.subspaces.components import lda, pca

_FOLDS = 10  # With up to ten areas a class, each is held out without the others of its class.
_COMPONENTS = 20  # Later principal components of a few hundred spectra are mostly noise.


class Pair(NamedTuple):
    """Two class indices, and the share of held-out pixels that is not taken for the other class.

    It is the share of `first`, which fares worse. If not `on_new_areas`, a class has one area,
    whose pieces were held out instead: an easier test.
    """

    told_apart: float
    first: int
    second: int
    on_new_areas: bool


def separability(pixels: TrainingPixels, progress: Progress) -> list[Pair]:
    """Every pair of classes by linear discriminant analysis (LDA), the worst first."""
    labels, classes = pixels.labels, int(pixels.labels.max()) + 1
    if classes < 2:
        return []
    folds, several = _deal_areas(pixels)
    centred = pixels.spectra - pixels.spectra.mean(axis=0, dtype=float)
    scores = matmul(centred, pca(centred, _COMPONENTS)[1])
    # A pixel that cannot be held out is as near to every class, which counts as half right.
    distances = np.zeros((len(labels), classes))
    for fold in np.unique(folds[folds >= 0]):
        progress.check()
        distances[folds == fold] = _class_distances(scores, labels, folds == fold)
    own = distances[np.arange(len(labels)), labels, None]
    wins = (np.sign(distances - own) + 1) / 2
    shares = np.array([wins[labels == label].mean(axis=0) for label in range(classes)])
    pairs = []
    for one, other in combinations(range(classes), 2):
        share, first, second = min(
            (shares[one, other], one, other), (shares[other, one], other, one)
        )
        pairs.append(Pair(float(share), first, second, bool(several[one] and several[other])))
    return sorted(pairs)


def _deal_areas(pixels: TrainingPixels) -> tuple[Array, Array]:
    """Each pixel's fold, or -1 for a class's only pixel; and which classes have several areas."""
    places = pixels.places
    areas = touching_groups(places, pixels.features, pixels.labels)
    folds, several = np.empty(len(pixels), int), []
    for label in range(pixels.labels.max() + 1):
        members = np.flatnonzero(pixels.labels == label)
        numbers = np.unique(areas[members], return_inverse=True)[1]
        several.append(numbers.any())
        parts = numbers if numbers.any() else cut_across(places[members])
        folds[members] = (parts + label) % _FOLDS if len(members) > 1 else -1
    return folds, np.array(several)


def _class_distances(scores: Array, labels: Array, held_out: Array) -> Array:
    """From the `held_out` pixels to each class's mean, on the others' discriminant axes."""
    points = lda(scores[~held_out], labels[~held_out]).project(scores)
    means = [points[~held_out & (labels == label)].mean(axis=0) for label in np.unique(labels)]
    return cdist(points[held_out], np.array(means))
