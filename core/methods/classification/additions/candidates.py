"""Candidate experts, each with the scores that it gives to pixels it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.pool import parallel_map
from ....runtime.progress import Progress
from ..paper.kernels import LandmarkMetric
from ..paper.parsimonious import ClassEigenpairs
from ..sample import TrainingSample
from ..settings import INDICATOR_NOISE, USUAL_WEIGHT
from .calibration import HeldOutLabels
from .ensemble import Expert, softened
from .label_regression import NormalEquations
from .plans import Plan, Recipe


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


class Validation:
    """Fits recipes to a sample, fold by fold. Unless `calibrated`, pGP keeps its raw scores."""

    def __init__(self, sample: TrainingSample, calibrated: bool = True) -> None:
        self.sample, self.folds, self.calibrated = sample, sample.split.folds, calibrated
        self.tested = np.concatenate([np.flatnonzero(fold.held_out) for fold in self.folds])
        labels = sample.labels[self.tested]
        self.held_out = HeldOutLabels(
            labels, sample.classes, sample.effective_sample_size(self.tested)
        )

    def candidates(self, plan: Plan, progress: Progress, workers: int | None) -> list[Candidate]:
        return list(parallel_map(self.candidate, plan.recipes, progress, workers))

    def candidate(self, recipe: Recipe, progress: Progress) -> Candidate:
        kernel = _training_kernel(self.sample, recipe)
        fit = self._parsimonious if recipe.subspaces else self._regression
        return fit(recipe, kernel, progress)

    def _regression(self, recipe: Recipe, kernel: Array, progress: Progress) -> Candidate:
        equations = _normal_equations(self.sample, recipe, kernel)
        processes, parts = [], []
        for fold in self.folds:
            progress.check()
            processes.append(equations.solve(fold.used))
            parts.append(processes[-1].scores(kernel[:, fold.held_out]))
        processes.append(equations.solve(np.ones(len(self.sample), bool)))
        scores = np.concatenate(parts)
        weight, loss = self.held_out.sharpness(scores)
        experts = tuple(Expert(recipe.view, recipe.kernel, p, 0.0, weight) for p in processes)
        return Candidate(recipe, experts, weight * scores, loss)

    def _parsimonious(self, recipe: Recipe, kernel: Array, progress: Progress) -> Candidate:
        landmarks = self.sample.landmarks
        among, labels = kernel[:, landmarks], self.sample.labels[landmarks]
        eigenpairs, parts = [], []
        for fold in self.folds:
            progress.check()
            eigenpairs.append(ClassEigenpairs(among, labels, fold.used[landmarks]))
            parts.append(eigenpairs[-1].scores(kernel[:, fold.held_out], recipe.subspaces))
        eigenpairs.append(ClassEigenpairs(among, labels, np.ones(len(labels), bool)))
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
    kernel, everything = _training_kernel(sample, recipe), np.ones(len(sample), bool)
    if not recipe.subspaces:
        process = _normal_equations(sample, recipe, kernel).solve(everything)
        return Expert(recipe.view, recipe.kernel, process, weight=USUAL_WEIGHT)
    # With one pixel a class there is no subspace, and the scores are distances over the noise.
    model = ClassEigenpairs(kernel, sample.labels, everything).model(recipe.subspaces[0])
    return Expert(recipe.view, recipe.kernel, model, weight=USUAL_WEIGHT / float(model.slopes[0]))


def _training_kernel(sample: TrainingSample, recipe: Recipe) -> Array:
    """Kernel values (landmarks, training pixels)."""
    points = sample.described[recipe.view][: len(sample)]
    return recipe.kernel(LandmarkMetric(points[sample.landmarks]).distances(points))


def _normal_equations(sample: TrainingSample, recipe: Recipe, kernel: Array) -> NormalEquations:
    # A wider kernel varies less over the data, so the noise falls with it.
    noise = INDICATOR_NOISE / np.sqrt(recipe.kernel.width)
    return NormalEquations(kernel, sample.landmarks, sample.labels, noise)
