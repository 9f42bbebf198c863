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
from .novelty import strangeness

_CHUNK_VALUES = 2**18  # Kernel values at a time, so that they stay in the processor's cache.


@dataclass(frozen=True)
class Expert:
    """`weight` is the inverse of its temperature in the pool.

    Scores that trail the best by more than `log_threshold` count only by their logarithm. A class
    model rejects outliers with a certainty that no other expert could outvote. 0 switches this off.
    `whitening` is that of its `LandmarkMetric`.
    """

    view: View
    kernel: Kernel
    process: ParsimoniousGP | LabelRegression
    log_threshold: float = 0.0
    weight: float = 1.0
    whitening: Array | None = None


@dataclass(frozen=True)
class Ensemble:
    """Experts, and the features (landmarks, components) of the landmarks in each of their views.

    `offsets` (classes,) moves the log priors from the training sample's to the scene's. In the
    `watched` views, pixels are also measured for their strangeness.
    """

    experts: tuple[Expert, ...]
    landmarks: Mapping[View, Array]
    offsets: Array
    watched: tuple[View, ...] = ()

    def scores(
        self, described: Mapping[View, Array], pixels: Array, progress: Progress = SILENT
    ) -> Array:
        return self.evidence(described, pixels, progress)[0]

    def evidence(
        self, described: Mapping[View, Array], pixels: Array, progress: Progress = SILENT
    ) -> tuple[Array, Array]:
        """Log-probabilities up to a constant, (pixels, classes), and strangeness, (pixels,).

        `described` holds each view as (..., components), and `pixels` counts through `...`.
        """
        total = np.tile(self.offsets.astype(np.float32)[:, None], len(pixels))
        strange = np.zeros(len(pixels), np.float32)
        for view, landmarks in self.landmarks.items():
            planes = np.ascontiguousarray(described[view].reshape(-1, landmarks.shape[1]).T)
            size = max(_CHUNK_VALUES // len(landmarks) // 64, 1) * 64
            for whitening, experts in self._by_metric(view):
                metric = LandmarkMetric(landmarks, whitening)
                for start in range(0, len(pixels), size):
                    progress.check()
                    chunk = slice(start, start + size)
                    distances = metric.distances_at(planes, pixels[chunk])
                    if whitening is None and view in self.watched:
                        strange[chunk] += strangeness(distances) / len(self.watched)
                    values = {kernel: kernel(distances) for kernel in {e.kernel for e in experts}}
                    for e in experts:
                        scores = softened(e.process.scores(values[e.kernel]), e.log_threshold)
                        total[:, chunk] += np.float32(e.weight) * scores.T
        return np.ascontiguousarray(total.T), strange

    def _by_metric(self, view: View) -> list[tuple[Array | None, list[Expert]]]:
        """The experts of a view, grouped by the distances that they can share."""
        own = [expert for expert in self.experts if expert.view == view]
        plain = [expert for expert in own if expert.whitening is None]
        groups = [(e.whitening, [e]) for e in own if e.whitening is not None]
        return [(None, plain), *groups] if plain or view in self.watched else [*groups]


def softened(scores: Array, log_threshold: float) -> Array:
    """`scores` (pixels, classes) as an expert with this `log_threshold` states them."""
    if not log_threshold:
        return scores
    return -np.log1p((scores.max(axis=1, keepdims=True) - scores) / np.float32(log_threshold))
