"""Calibrating and pooling scores by their likelihood on held-out pixels."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ...arrays import Array

_NEWTON_STEPS = 30
_TOLERANCE = 1e-5
_TRAINING_WEIGHT = 0.2
_LARGEST_RATIO = 4.0


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis."""
    weights = np.exp(np.maximum(scores - scores.max(axis=-1, keepdims=True), -60))
    weights /= weights.sum(axis=-1, keepdims=True)
    return weights


def prior_offsets(scores: Array, counts: Array) -> Array:
    """log(share of the scene / share of the training `counts`) for each class.

    The scene's shares are counted from the `scores` (pixels, classes) of unlabelled pixels, once:
    iterating to the likeliest shares lets a rare class swallow all cover that nobody drew. For
    the same reason the ratio is bounded both ways.
    """
    mapped = np.bincount(scores.argmax(axis=1), minlength=len(counts)) / len(scores)
    ratios = (1 - _TRAINING_WEIGHT) * mapped / (counts / counts.sum()) + _TRAINING_WEIGHT
    return np.log(np.minimum(ratios, _LARGEST_RATIO)).astype(np.float32)


class Evidence:
    """The `labels` of held-out pixels, which are worth `worth` independent ones.

    As in Platt's scaling, the targets allow for one error more than was seen. So flawless
    validation gives high confidence, not infinite.
    """

    def __init__(self, labels: Array, classes: int, worth: float) -> None:
        self.labels, self.worth = labels, worth
        doubt = 1 / (worth + 2)
        self._targets = np.full((classes, len(labels)), doubt / (classes - 1), np.float32)
        self._targets[labels, np.arange(len(labels))] = 1 - doubt

    def accuracy(self, scores: Array) -> float:
        return float(np.mean(scores.argmax(axis=1) == self.labels))

    def sharpness(self, scores: Array) -> tuple[float, float]:
        """The best inverse temperature for `scores` (pixels, classes), and its mean log loss."""
        spread = float(scores.std(axis=1).mean()) or 1.0
        [weight], loss = self.pool(scores[None] / spread, np.ones(1), 1e-3)
        return max(float(weight), 1e-3) / spread, loss

    def pool(self, scores: Array, expected: Array, firmness: float) -> tuple[Array, float]:
        """Non-negative weights for `scores` (experts, pixels, classes), and the mean log loss.

        The weights have a normal prior about `expected`, with precision `firmness`.
        """
        scores = np.ascontiguousarray(scores.transpose(0, 2, 1), np.float32)
        scores = scores - scores.max(axis=1, keepdims=True)
        ridge = firmness / self.worth

        def objective(weights: Array) -> tuple[float, float, Array]:
            loss, probabilities = self._loss(np.tensordot(weights.astype(np.float32), scores, 1))
            return loss + ridge * np.sum((weights - expected) ** 2) / 2, loss, probabilities

        weights = expected.astype(float)
        value, loss, probabilities = objective(weights)
        for _ in range(_NEWTON_STEPS):
            gradient, curvature = self._derivatives(scores, probabilities)
            gradient += ridge * (weights - expected)
            step = _newton_step(weights, gradient, curvature + ridge * np.eye(len(weights)))
            if -gradient @ step < _TOLERANCE:
                break
            while (trial := objective(weights + step))[0] > value and np.abs(step).max() > 1e-6:
                step /= 2
            weights, (value, loss, probabilities) = weights + step, trial
        return weights, loss

    def _loss(self, scores: Array) -> tuple[float, Array]:
        """`scores` and the probabilities are (classes, pixels), which numpy reduces faster."""
        scores = scores - scores.max(axis=0)
        weights = np.exp(np.maximum(scores, -60))
        totals = weights.sum(axis=0)
        losses = np.log(totals) - (self._targets * scores).sum(axis=0)
        return float(losses.mean(dtype=float)), weights / totals

    def _derivatives(self, scores: Array, probabilities: Array) -> tuple[Array, Array]:
        count, pixels = len(scores), len(self.labels)
        gradient = scores.reshape(count, -1) @ (probabilities - self._targets).ravel()
        centred = scores - (scores * probabilities).sum(axis=1, keepdims=True)
        roots = (centred * np.sqrt(probabilities)).reshape(count, -1).astype(float)
        return gradient.astype(float) / pixels, roots @ roots.T / pixels


def _newton_step(weights: Array, gradient: Array, curvature: Array) -> Array:
    """To the minimum of the quadratic model among non-negative weights."""
    root = np.linalg.cholesky(curvature)
    return nnls(root.T, root.T @ weights - np.linalg.solve(root, gradient))[0] - weights
