"""Candidate experts, each with the scores that it gives to pixels it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...progress import Progress
from .experts import Expert, softened
from .features import View
from .folds import Fold
from .kernels import Kernel, Ruler
from .label_regression import NormalEquations
from .parsimonious import ClassSpectra, Subspaces
from .pooling import Evidence
from .sample import Sample

_NOISE = 0.01
_USUAL_WEIGHT = 4.0


@dataclass(frozen=True)
class Recipe:
    """A label regression, or with `subspaces` the parsimonious model with the best of them."""

    view: View
    kernel: Kernel
    subspaces: tuple[Subspaces, ...] = ()

    @property
    def model_name(self) -> str:
        return str(self.subspaces[0]) if self.subspaces else "label regression"


@dataclass(frozen=True)
class Candidate:
    """A calibrated expert fitted without each fold in turn, and last to every pixel.

    `scores` (pixels, classes) are out of fold, for the pixels that some fold holds out.
    """

    recipe: Recipe
    experts: tuple[Expert, ...]
    scores: Array
    loss: float


class Validation:
    """Fits recipes to a sample, fold by fold."""

    def __init__(self, sample: Sample, folds: Sequence[Fold]) -> None:
        self.sample, self.folds = sample, folds
        self.tested = np.concatenate([np.flatnonzero(fold.held_out) for fold in folds])
        labels = sample.labels[self.tested]
        self.evidence = Evidence(labels, sample.classes, sample.worth(self.tested))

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
        weight, loss = self.evidence.sharpness(scores)
        experts = tuple(Expert(recipe.view, recipe.kernel, p, 0.0, weight) for p in processes)
        return Candidate(recipe, experts, weight * scores, loss)

    def _parsimonious(self, recipe: Recipe, kernel: Array, progress: Progress) -> Candidate:
        landmarks = self.sample.landmarks
        among, labels = kernel[:, landmarks], self.sample.labels[landmarks]
        spectra, parts = [], []
        for fold in self.folds:
            progress.check()
            spectra.append(ClassSpectra(among, labels, fold.used[landmarks]))
            parts.append(spectra[-1].scores(kernel[:, fold.held_out], recipe.subspaces))
        spectra.append(ClassSpectra(among, labels, np.ones(len(labels), bool)))
        trials = []
        for subspaces, raw in zip(recipe.subspaces, np.concatenate(parts, axis=1)):
            progress.check()
            knee = float(np.median(np.diff(np.sort(raw, axis=1)[:, -2:]))) or 1.0
            scores = softened(raw, knee)
            weight, loss = self.evidence.sharpness(scores)
            trials.append((loss, subspaces, knee, weight, scores))
        loss, subspaces, knee, weight, scores = min(trials, key=lambda trial: trial[0])
        view, shape = recipe.view, recipe.kernel
        experts = tuple(Expert(view, shape, s.model(subspaces), knee, weight) for s in spectra)
        return Candidate(Recipe(view, shape, (subspaces,)), experts, weight * scores, loss)


def untested_expert(sample: Sample, recipe: Recipe) -> Expert:
    kernel, everything = _training_kernel(sample, recipe), np.ones(len(sample), bool)
    if not recipe.subspaces:
        process = _normal_equations(sample, recipe, kernel).solve(everything)
        return Expert(recipe.view, recipe.kernel, process, weight=_USUAL_WEIGHT)
    # With one pixel a class there is no subspace, and the scores are distances over the noise.
    model = ClassSpectra(kernel, sample.labels, everything).model(recipe.subspaces[0])
    return Expert(recipe.view, recipe.kernel, model, weight=_USUAL_WEIGHT / float(model.slopes[0]))


def _training_kernel(sample: Sample, recipe: Recipe) -> Array:
    """Kernel values (landmarks, training pixels)."""
    points = sample.described[recipe.view][: len(sample)]
    return recipe.kernel(Ruler(points[sample.landmarks]).distances(points))


def _normal_equations(sample: Sample, recipe: Recipe, kernel: Array) -> NormalEquations:
    # A wider kernel varies less over the data, so the noise falls with it.
    noise = _NOISE / np.sqrt(recipe.kernel.width)
    return NormalEquations(kernel, sample.landmarks, sample.labels, noise)
