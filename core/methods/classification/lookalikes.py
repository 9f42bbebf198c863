"""Whether the features most like one are of its class: evidence on a label that needs no model.

A classifier says which class fits best, but not how badly the others fit. Distances do, and a
class chosen by mistake is usually a distant one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from ...arrays import Array
from ...progress import Progress

_PRIOR_WRONG = 0.1
_ROUNDS = 4
_REFERENCES = 2000
_BATCH = 1000
# Likeness is 1 at the median distance between features and 2,500 at none. In those units:
_NEAREST = 0.02
_UNKNOWN_CLASS = 20.0  # A feature may be of a class that no other shows,
_ONLY_EXAMPLE = 30.0  # and may be right though it has no fellows.


def feature_means(values: Array, features: Array) -> Array:
    """The mean of `values` (pixels, columns) for each of the `features`, numbered from 0."""
    sums = np.column_stack([np.bincount(features, column) for column in values.T])
    return sums / np.bincount(features)[:, None]


def lookalike_log_odds(
    views: Sequence[Array], features: Array, drawn: Array, progress: Progress
) -> Array:
    """The log-odds that each feature's class, `drawn`, is wrong.

    Each of `views` is (pixels, components). In every round, features count as much as the round
    before trusted them.
    """
    trust = np.ones(len(drawn))
    for _ in range(_ROUNDS):
        means = [_whitened_means(view, features, drawn, trust) for view in views]
        log_odds = np.mean([_log_odds(points, drawn, trust, progress) for points in means], axis=0)
        trust = (trust + expit(-log_odds)) / 2
    return log_odds


def _whitened_means(points: Array, features: Array, drawn: Array, trust: Array) -> Array:
    """Feature means, in a metric halfway between the plain one and that of the classes' spread."""
    counts, means = np.bincount(features), feature_means(points, features)
    weights = trust * np.sqrt(counts)
    centres = feature_means(means * weights[:, None], drawn) / feature_means(
        weights[:, None], drawn
    )
    residuals = (points - centres[drawn[features]]) * np.sqrt(weights / counts)[features, None]
    spread = residuals.T @ residuals
    spread += (np.trace(spread) / len(spread) or 1.0) * np.eye(len(spread))
    return np.linalg.solve(np.linalg.cholesky(spread), means.T).T


def _log_odds(points: Array, drawn: Array, trust: Array, progress: Progress) -> Array:
    classes = drawn.max() + 1
    references = _references(drawn)
    votes = np.eye(classes)[drawn[references]] * trust[references, None]
    usual = np.median(cdist(points[references], points[references], "sqeuclidean")) or 1.0
    log_odds = np.empty(len(points))
    for start in range(0, len(points), _BATCH):
        progress.check()
        batch = np.arange(start, min(start + _BATCH, len(points)))
        others = (batch[:, None] != references).astype(float)
        distances = cdist(points[batch], points[references], "sqeuclidean") / usual
        fellows = others @ votes
        # The nearest few decide. Dividing by a power of the count tempers the class prior.
        likeness = (others / (distances + _NEAREST) ** 2) @ votes / np.maximum(fellows, 1) ** 0.3
        own = np.arange(len(batch)), drawn[batch]
        right = likeness[own] + _ONLY_EXAMPLE * np.exp(-3 * fellows[own]) + 1e-9
        wrong = (likeness.sum(axis=1) - likeness[own] + _UNKNOWN_CLASS) / (classes - 1)
        log_odds[batch] = np.log(_PRIOR_WRONG * wrong / ((1 - _PRIOR_WRONG) * right))
    return log_odds


def _references(drawn: Array) -> Array:
    """All features, or of very many an evenly spaced choice from each class."""
    classes = [np.flatnonzero(drawn == label) for label in range(drawn.max() + 1)]
    most = max(_REFERENCES // len(classes), 8) if len(drawn) > _REFERENCES else len(drawn)
    return np.concatenate([members[:: -(-len(members) // most)] for members in classes])
