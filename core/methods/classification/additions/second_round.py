"""What a first fit teaches the second: which areas to doubt, and how far each one extends."""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ....stats.metrics import softmax
from ..sample import TrainingSample
from ..settings import GROWN_WEIGHT, WRONG_AREA, WRONG_POINT
from .candidates import Lessons, Validation
from .pooling import Pool

_FEWEST_TO_OUTVOTE = 3  # Of two areas that disagree, nothing tells which one is wrong.


def revised_lessons(validation: Validation, pool: Pool, progress: Progress) -> Lessons:
    """The training pixels, weighted by trust, and the nearby pixels that continue their areas.

    A few small areas show little of how a class varies. Unlabelled pixels around them show more,
    where the first fit gives them the class of the area that they lie nearest to.
    """
    sample = validation.sample
    trust = feature_trust(sample, validation.tested, softmax(pool.held_out_scores))
    mapped = pool.ensembles[-1].scores(sample.described, sample.nearby, progress).argmax(axis=1)
    grown = mapped == sample.labels[sample.owners]
    drawn, owners = np.arange(len(sample)), sample.owners[grown]
    return Lessons(
        np.append(drawn, sample.nearby[grown]),
        np.append(drawn, owners),
        np.append(trust, min(GROWN_WEIGHT * pool.coarseness, 1) * trust[owners]),
    )


def feature_trust(sample: TrainingSample, tested: Array, probabilities: Array) -> Array:
    """For each training pixel, the chance that its feature has the right class.

    `probabilities` are those of the `tested` pixels when held out. A wrong label is any other
    class alike. The most trusted feature of each class counts in full.
    """
    _, first, features = np.unique(sample.pixels.features, return_index=True, return_inverse=True)
    classes = sample.labels[first]
    own = probabilities[np.arange(len(tested)), sample.labels[tested]]
    counts = np.bincount(features[tested], minlength=len(first))
    own = np.where(
        counts, np.bincount(features[tested], own, len(first)) / np.maximum(counts, 1), 1
    )
    wrong = np.where(np.bincount(features) > 1, WRONG_AREA, WRONG_POINT)
    right = (1 - wrong) * np.maximum(own, 1e-6)
    trust = right / (right + wrong * (1 - own) / (sample.classes - 1))
    best = np.zeros(sample.classes)
    np.maximum.at(best, classes, trust)
    outvoted = np.bincount(classes)[classes] >= _FEWEST_TO_OUTVOTE
    return np.where(outvoted, trust / best[classes], 1.0)[features]
