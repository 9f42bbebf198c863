"""Experts, each one Gaussian process on one view, and the weighted sum of their scores."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.progress import SILENT, Progress
from ..paper.kernels import Kernel, LandmarkMetric
from ..paper.parsimonious import ParsimoniousGP
from .features import View
from .label_regression import LabelRegression

_CHUNK_VALUES = 2**18  # Kernel values at a time, so that they stay in the processor's cache.


@dataclass(frozen=True)
class Expert:
    """`weight` is the inverse of its temperature in the pool.

    Scores that trail the best by more than `log_threshold` count only by their logarithm. A class
    model rejects outliers with a certainty that no other expert could outvote. 0 switches this off.
    """

    view: View
    kernel: Kernel
    process: ParsimoniousGP | LabelRegression
    log_threshold: float = 0.0
    weight: float = 1.0


@dataclass(frozen=True)
class Ensemble:
    """Experts, and the features (landmarks, components) of the landmarks in each of their views.

    `offsets` (classes,) moves the log priors from the training sample's to the scene's.
    """

    experts: tuple[Expert, ...]
    landmarks: Mapping[View, Array]
    offsets: Array

    def scores(
        self, described: Mapping[View, Array], pixels: Array, progress: Progress = SILENT
    ) -> Array:
        """Log-probabilities up to a constant, (pixels, classes), of the indexed `pixels`.

        `described` holds each view as (..., components), and `pixels` counts through `...`.
        """
        total = np.tile(self.offsets.astype(np.float32), (len(pixels), 1))
        for view, landmarks in self.landmarks.items():
            planes = np.ascontiguousarray(described[view].reshape(-1, landmarks.shape[1]).T)
            experts = [expert for expert in self.experts if expert.view == view]
            metric = LandmarkMetric(landmarks)
            size = max(_CHUNK_VALUES // len(landmarks) // 64, 1) * 64
            for start in range(0, len(pixels), size):
                progress.check()
                distances = metric.distances_at(planes, pixels[start : start + size])
                values = {kernel: kernel(distances) for kernel in {e.kernel for e in experts}}
                for expert in experts:
                    scores = softened(
                        expert.process.scores(values[expert.kernel]), expert.log_threshold
                    )
                    total[start : start + size] += np.float32(expert.weight) * scores
        return total


def softened(scores: Array, log_threshold: float) -> Array:
    """`scores` (pixels, classes) as an expert with this `log_threshold` states them."""
    if not log_threshold:
        return scores
    return -np.log1p((scores.max(axis=1, keepdims=True) - scores) / np.float32(log_threshold))
