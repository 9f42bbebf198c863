"""Candidate experts, each with the scores that it gives to pixels it has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....runtime.pool import parallel_map
from ....runtime.progress import Progress
from ....stats.folds.split import Fold
from ..paper.kernels import LandmarkMetric
from ..paper.parsimonious import ClassEigenpairs
from ..sample import TrainingSample
from ..settings import DISCORD_NOISE, USUAL_WEIGHT
from .calibration import HeldOutLabels
from .ensemble import Expert, softened
from .label_regression import NormalEquations
from .plans import Plan, Recipe
from .whitening import class_whitening


@dataclass(frozen=True)
class Candidate:
    """A calibrated expert fitted without each fold in turn, and last to every pixel.

    `scores` (pixels, classes) are out of fold, for the pixels that some fold holds out. `loss` is
    their mean log loss, or of an uncalibrated expert its error rate.
    """

    recipe: Recipe
    experts: tuple[Expert, ...]
    scores: Array
    loss: float


@dataclass(frozen=True)
class Lessons:
    """What experts learn from: pixels of `described`, each under the label of a training pixel.

    The training pixels come first, as their own `owners`. `weights` are between 0 and 1.
    """

    pixels: Array
    owners: Array
    weights: Array

    @classmethod
    def as_drawn(cls, count: int) -> Lessons:
        return cls(np.arange(count), np.arange(count), np.ones(count))

    def first(self, count: int) -> Lessons:
        return Lessons(self.pixels[:count], self.owners[:count], self.weights[:count])


class Validation:
    """Fits recipes to a sample, fold by fold. Unless `calibrated`, pGP keeps its raw scores."""

    def __init__(
        self, sample: TrainingSample, calibrated: bool = True, lessons: Lessons | None = None
    ) -> None:
        self.sample, self.folds, self.calibrated = sample, sample.split.folds, calibrated
        self.lessons = lessons or Lessons.as_drawn(len(sample))
        self.tested = np.concatenate([np.flatnonzero(fold.held_out) for fold in self.folds])
        labels = sample.labels[self.tested]
        self.held_out = HeldOutLabels(
            labels, sample.classes, sample.effective_sample_size(self.tested)
        )

    def candidates(self, plan: Plan, progress: Progress, workers: int | None) -> list[Candidate]:
        return list(parallel_map(self.candidate, plan.recipes, progress, workers))

    def candidate(self, recipe: Recipe, progress: Progress) -> Candidate:
        fit = self._parsimonious if recipe.subspaces else self._regression
        return fit(recipe, progress)

    def _regression(self, recipe: Recipe, progress: Progress) -> Candidate:
        sample, count = self.sample, len(self.sample)
        # The expert on the spectrum alone is the check on context, so it trusts no neighbour.
        lessons = self.lessons if recipe.view.level else self.lessons.first(count)
        experts: list[Expert] = []
        parts, whitening = [], None
        for fold in (*self.folds, Fold(np.ones(count, bool), np.zeros(count, bool))):
            progress.check()
            if recipe.whitened:
                used = sample.pixels.subset(fold.used)
                points = sample.described[recipe.view][:count][fold.used]
                whitening = class_whitening(points, used.features, used.labels)
            if recipe.whitened or not experts:
                kernel = _kernel(sample, recipe, lessons.pixels, whitening)
                equations = _normal_equations(sample, recipe, kernel, lessons)
            process = equations.solve(fold.used[lessons.owners])
            experts.append(Expert(recipe.view, recipe.kernel, process, whitening=whitening))
            parts.append(process.scores(kernel[:, :count][:, fold.held_out]))
        scores = np.concatenate(parts)
        weight, loss = self.held_out.sharpness(scores)
        weighted = tuple(replace(expert, weight=weight) for expert in experts)
        return Candidate(recipe, weighted, weight * scores, loss)

    def _parsimonious(self, recipe: Recipe, progress: Progress) -> Candidate:
        landmarks = self.sample.landmarks_in(recipe.view)
        trusted = self.lessons.weights[landmarks] > 0.5
        kernel = _kernel(self.sample, recipe, np.arange(len(self.sample)))
        among, labels = kernel[:, landmarks], self.sample.labels[landmarks]
        eigenpairs, parts = [], []
        for fold in self.folds:
            progress.check()
            eigenpairs.append(
                ClassEigenpairs(among, labels, _trusting(fold.used[landmarks], trusted, labels))
            )
            parts.append(eigenpairs[-1].scores(kernel[:, fold.held_out], recipe.subspaces))
        eigenpairs.append(
            ClassEigenpairs(among, labels, _trusting(np.ones_like(trusted), trusted, labels))
        )
        trials = []
        for subspaces, raw in zip(recipe.subspaces, np.concatenate(parts, axis=1)):
            progress.check()
            if not self.calibrated:
                trials.append((1 - self.held_out.accuracy(raw), subspaces, 0.0, 1.0, raw))
                continue
            log_threshold = float(np.median(np.diff(np.sort(raw, axis=1)[:, -2:]))) or 1.0
            scores = softened(raw, log_threshold)
            weight, loss = self.held_out.sharpness(scores)
            trials.append((loss, subspaces, log_threshold, weight, scores))
        loss, subspaces, log_threshold, weight, scores = min(trials, key=lambda trial: trial[0])
        view, shape = recipe.view, recipe.kernel
        experts = tuple(
            Expert(view, shape, s.model(subspaces), log_threshold, weight) for s in eigenpairs
        )
        return Candidate(Recipe(view, shape, (subspaces,)), experts, weight * scores, loss)


def untested_expert(sample: TrainingSample, recipe: Recipe) -> Expert:
    lessons, everything = Lessons.as_drawn(len(sample)), np.ones(len(sample), bool)
    kernel = _kernel(sample, recipe, lessons.pixels)
    if not recipe.subspaces:
        process = _normal_equations(sample, recipe, kernel, lessons).solve(everything)
        return Expert(recipe.view, recipe.kernel, process, weight=USUAL_WEIGHT)
    # With one pixel a class there is no subspace, and the scores are distances over the noise.
    model = ClassEigenpairs(kernel, sample.labels, everything).model(recipe.subspaces[0])
    return Expert(recipe.view, recipe.kernel, model, weight=USUAL_WEIGHT / float(model.slopes[0]))


def _trusting(used: Array, trusted: Array, labels: Array) -> Array:
    """The `used` pixels that are `trusted`, or all of them in a class that would have none."""
    return used & (trusted | (np.bincount(labels, used & trusted) == 0)[labels])


def _kernel(
    sample: TrainingSample, recipe: Recipe, pixels: Array, whitening: Array | None = None
) -> Array:
    """Kernel values (landmarks, pixels)."""
    points = sample.described[recipe.view]
    metric = LandmarkMetric(points[sample.landmarks_in(recipe.view)], whitening)
    return recipe.kernel(metric.distances(points[pixels]))


def _normal_equations(
    sample: TrainingSample, recipe: Recipe, kernel: Array, lessons: Lessons
) -> NormalEquations:
    # A wider kernel varies less over the data, so the noise falls with it.
    noise = recipe.noise / np.sqrt(recipe.kernel.width)
    if recipe.view.level:  # Context is the same for adjacent pixels, whatever their labels.
        noise += DISCORD_NOISE * sample.discord
    labels = sample.labels[lessons.owners]
    return NormalEquations(kernel, sample.landmarks_in(recipe.view), labels, noise, lessons.weights)
