"""Novelty: the chance that a pixel belongs to none of the drawn classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ....arrays import Array
from ....stats.folds.split import Fold
from ....stats.potts.lattice import Lattice
from ..paper.kernels import LandmarkMetric
from ..sample import TrainingSample
from ..settings import NOVEL_FROM, NOVEL_SHIFT, NOVELTY_SLOPE
from .features import View

_RESOLVED = 1e-5  # float32 distances, in units of their mean, resolve nothing finer.
_LEAST_GAP = 0.8  # In heavy noise every pixel is strange, and none of them novel.
_RANGE = 2.5  # Of strangeness, either side of the usual: as far as `fading` was measured.


@dataclass(frozen=True)
class Novelty:
    """The chance is a logistic function of strangeness, with `slope`, and one half at `midpoint`.

    Short of that, a strange pixel is less sure of its class: its log inverse temperature falls by
    `fading` for each unit above the `usual` strangeness. Unless `counted`, the uncertainty leaves
    the chance out.
    """

    usual: float
    midpoint: float
    slope: float = NOVELTY_SLOPE
    fading: float = 0.0
    counted: bool = False

    @classmethod
    def beyond(cls, known: Array) -> Novelty:
        """From the strangeness of pixels of `known` classes that no landmark was taken from."""
        usual, high = np.quantile(known, [0.5, 0.8]).tolist()
        return cls(usual, max(NOVEL_FROM + NOVEL_SHIFT * high, high + _LEAST_GAP))

    def chance(self, strange: Array) -> Array:
        return expit(np.float32(self.slope) * (strange - np.float32(self.midpoint)))

    def excess(self, strange: Array) -> Array:
        return np.clip(strange - np.float32(self.usual), -_RANGE, _RANGE)

    def sharpening(self, strange: Array) -> Array:
        """The factor on each pixel's inverse temperature."""
        return np.exp(np.float32(-self.fading) * self.excess(strange))


def strangeness(nearest: Array, mean: Array) -> Array:
    """How far pixels are from the landmarks, given their distances: the `nearest` and the `mean`.

    Classes at the rim of the feature space, such as roofs, vary more than those in its middle.
    So the distance is divided by the root of that from the middle. Its logarithm is returned.
    """
    # The mean distance is 0.5 at the landmarks' centre, of which a little is kept as a floor.
    return np.log(np.maximum(nearest, _RESOLVED) / np.sqrt(np.maximum(mean - 0.4, 0.1)))


def in_context(strange: Array, lattice: Lattice) -> Array:
    """`strange` (rows, cols), half way to the lowest around it.

    A pixel beside a familiar one is more often noise, or a mixture at a border, than new cover.
    """
    lowest = np.pad(np.where(lattice.valid, strange, np.float32(np.inf)), 1, "edge")
    lowest = np.minimum(np.minimum(lowest[:-2], lowest[2:]), lowest[1:-1])
    lowest = np.minimum(np.minimum(lowest[:, :-2], lowest[:, 2:]), lowest[:, 1:-1])
    return (strange + np.minimum(lowest, strange)) / 2


def held_out_strangeness(
    sample: TrainingSample, folds: Sequence[Fold], views: Sequence[View]
) -> Array:
    """That of each fold's pixels in turn, among the landmarks that the fold learns from."""
    found = []
    for view, landmarks in sample.described_landmarks(views).items():
        points, metric = sample.described[view][: len(sample)], LandmarkMetric(landmarks)
        parts = []
        for fold in folds:
            used = fold.used[sample.landmarks_in(view)]
            distances = metric.distances(points[fold.held_out])
            nearest = (distances[used] if used.any() else distances).min(axis=0)
            parts.append(strangeness(nearest, distances.mean(axis=0)))
        found.append(np.concatenate(parts))
    return np.mean(found, axis=0)


def landmark_strangeness(landmarks: Mapping[View, Array]) -> Array:
    """A stand-in for `held_out_strangeness` where only a model's `landmarks` are left.

    Neighbours in one area are too alike, so the nearest fiftieth of them is passed over.
    """
    found = []
    for points in landmarks.values():
        distances = np.sort(LandmarkMetric(points).distances(points), axis=0)
        found.append(strangeness(distances[1 + len(points) // 50], distances.mean(axis=0)))
    return np.concatenate(found)
