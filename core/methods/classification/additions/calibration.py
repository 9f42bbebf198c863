"""Calibrating and pooling scores by their likelihood on held-out pixels."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ....arrays import Array
from ..settings import LARGEST_PRIOR_RATIO, TRAINING_WEIGHT

_NEWTON_STEPS = 30  # A safeguard only.
_TOLERANCE = 1e-5  # The gain in mean log loss under which they stop.


def prior_offsets(scores: Array, counts: Array) -> Array:
    """log(share of the scene / share of the training `counts`) for each class.

    The scene's shares are counted from the `scores` (pixels, classes) of unlabelled pixels, once:
    iterating to the likeliest shares lets a rare class swallow all cover that nobody drew. For
    the same reason the ratio is bounded both ways.
    """
    mapped = np.bincount(scores.argmax(axis=1), minlength=len(counts)) / len(scores)
    ratios = (1 - TRAINING_WEIGHT) * mapped / (counts / counts.sum()) + TRAINING_WEIGHT
    return np.log(np.minimum(ratios, LARGEST_PRIOR_RATIO)).astype(np.float32)


class HeldOutLabels:
    """The `labels` of held-out pixels, and their `effective_sample_size`.

    As in Platt's scaling, the targets allow for one error more than was seen. So flawless
    validation gives high confidence, not infinite.
    """

    def __init__(self, labels: Array, classes: int, effective_sample_size: float) -> None:
        self.labels, self.effective_sample_size = labels, effective_sample_size
        doubt = 1 / (effective_sample_size + 2)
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
        ridge = firmness / self.effective_sample_size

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
