"""Finds training areas that are wrong as a whole.

Pixel by pixel, such an area confirms itself: its labels agree with their neighbours. So its
pixels are compared, without labels or smoothing, with the labelled pixels that look like them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ..model import JointModel
from ..sample import JointSample
from ..settings import LEAST_REVIEWED_PIXELS, MAJORITY


def outvoted_areas(
    model: JointModel, sample: JointSample, features: Array, trusted: Array
) -> Array:
    """The areas whose look-alikes carry one other label twice as often as their own.

    An area with a stated confidence keeps it, and each class keeps its best supported area.
    """
    known = np.flatnonzero(trusted >= 0)
    unlabelled = replace(sample.labels, classes=np.full(len(trusted), -1))
    alone = replace(model, smoothing=0.0, evidence_weight=1.0, class_priors=None)
    votes = alone.posterior(sample.sites, features, unlabelled)[0][known]
    votes *= np.bincount(trusted[known], minlength=votes.shape[1])
    areas, first, members, sizes = np.unique(
        sample.areas[known], return_index=True, return_inverse=True, return_counts=True
    )
    totals = np.zeros((len(areas), votes.shape[1]))
    np.add.at(totals, members, votes / votes.sum(axis=1, keepdims=True))
    classes = trusted[known[first]]
    support = totals[np.arange(len(areas)), classes] / totals.max(axis=1)
    best = np.zeros(votes.shape[1])
    np.maximum.at(best, classes, support)
    open_to_doubt = np.isnan(sample.labels.confidence[known[first]]) & (
        sizes >= LEAST_REVIEWED_PIXELS
    )
    return areas[open_to_doubt & (support < np.minimum(1 / MAJORITY, best[classes]))]
