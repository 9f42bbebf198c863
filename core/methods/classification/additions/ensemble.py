"""Experts, each one Gaussian process on one view, and the weighted sum of their scores."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.panels import WIDTH, padded, room
from ....runtime.progress import SILENT, Progress
from ..paper.kernels import Kernel, LandmarkMetric
from ..paper.parsimonious import ParsimoniousGP
from .features import View
from .label_regression import LabelRegression
from .novelty import strangeness
from .scan import Parsimonious, scan

_BATCH = 2**15  # Pixels between two looks at Cancel.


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
    `watched` views, pixels are also measured for their strangeness. With a `reach`, an expert's
    say is halved, beside the others', at that distance from its nearest landmark: there it only
    extrapolates.
    """

    experts: tuple[Expert, ...]
    landmarks: Mapping[View, Array]
    offsets: Array
    watched: tuple[View, ...] = ()
    reach: float = math.inf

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
        pixels = np.ascontiguousarray(pixels, np.int64)
        total = room(len(self.offsets), padded(len(pixels)))
        strange, say = np.zeros((2, len(pixels)), np.float32)
        for view, landmarks in self.landmarks.items():
            planes = np.ascontiguousarray(
                described[view].reshape(-1, landmarks.shape[1]).T, np.float32
            )
            for number, team in enumerate(self._teams(view)):
                found = _add_scores(team, landmarks, self.reach, planes, pixels, total, progress)
                say += np.float32(sum(expert.weight for expert in team)) * found[2]
                if number == 0 and view in self.watched:
                    strange += strangeness(found[0], found[1]) / len(self.watched)
        total = total[:, : len(pixels)]
        total *= np.float32(sum(expert.weight for expert in self.experts)) / say
        total += self.offsets.astype(np.float32)[:, None]
        return total.T, strange

    def _teams(self, view: View) -> list[list[Expert]]:
        """The experts of a view, in groups that share kernel values and have at most one pGP.

        The first group of a watched view measures plain distances, if need be without an expert.
        """
        teams: list[list[Expert]] = []
        own = (expert for expert in self.experts if expert.view == view)
        for expert in sorted(own, key=lambda expert: expert.whitening is not None):
            team = next((team for team in teams if _fits(expert, team)), None)
            if team is None:
                teams.append(team := [])
            team.append(expert)
        is_plain = bool(teams) and teams[0][0].whitening is None
        return teams if is_plain or view not in self.watched else [[], *teams]


def _fits(expert: Expert, team: list[Expert]) -> bool:
    alike = expert.kernel == team[0].kernel and expert.whitening is team[0].whitening
    return alike and sum(isinstance(e.process, ParsimoniousGP) for e in (expert, *team)) < 2


def _add_scores(
    team: list[Expert],
    landmarks: Array,
    reach: float,
    planes: Array,
    pixels: Array,
    total: Array,
    progress: Progress,
) -> Array:
    """Add the team's scores to `total`, and return the `closeness` of `scan`."""
    whitening = team[0].whitening if team else None
    metric = LandmarkMetric(landmarks, whitening)
    kernel = team[0].kernel if team else Kernel(1.0)
    weights = np.zeros((0, len(landmarks)), np.float32)
    biases = np.zeros(len(total), np.float32)
    parsimonious: Parsimonious | None = None
    for expert in team:
        process, weight = expert.process, np.float32(expert.weight)
        if isinstance(process, LabelRegression):
            own = np.ascontiguousarray(weight * process.weights.T)
            weights = weights + own if len(weights) else own
            biases += weight * process.biases
        else:
            starts, axes, *others = vars(process).values()
            others = [axes.T, *others]
            arrays = starts.astype(np.int64), *(np.array(a, np.float32, order="C") for a in others)
            parsimonious = (*arrays, np.float32(expert.log_threshold), weight)  # type: ignore[assignment]
    shape = np.float32(kernel.width), kernel.gaussian, np.float32(reach)
    matrix = np.array(np.zeros((0, 0)) if whitening is None else whitening.T, np.float32, order="C")
    fixed = (matrix, metric.centre, metric.terms), shape, (weights, biases)
    closeness, projections = room(3, total.shape[1]), len(parsimonious[1]) if parsimonious else 0
    counts = len(metric.centre), max(landmarks.shape), len(total), projections
    rooms = tuple(room(count, WIDTH) for count in counts)
    for start in range(0, len(pixels), _BATCH):
        progress.check()
        span = start, min(start + _BATCH, len(pixels))
        scan(planes, pixels, span, *fixed, parsimonious, total, closeness, rooms)
    return closeness[:, : len(pixels)]


def softened(scores: Array, log_threshold: float) -> Array:
    """`scores` (pixels, classes) as an expert with this `log_threshold` states them."""
    if not log_threshold:
        return scores
    return -np.log1p((scores.max(axis=1, keepdims=True) - scores) / np.float32(log_threshold))
