"""Parsimonious Gaussian processes (pGP; Fauvel, Bouveyron and Girard), in all seven sub-models.

Each class is Gaussian in the kernel's feature space: free within a subspace of its own, and with
one noise variance, shared by all classes, outside it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....runtime.factorisations import eigh
from ....runtime.products import matmul

SUBMODELS = tuple(range(7))
BY_THRESHOLD = (0, 2, 5)  # The sub-models whose p follows from a share of the variance.
_SMALLEST_VARIANCE = 1e-6  # float32 kernel values resolve nothing finer.


class Subspaces(NamedTuple):
    """A sub-model and its `size`: the common p, or the variance threshold of equation (7)."""

    submodel: int
    size: float

    def __str__(self) -> str:
        by_threshold = self.submodel in BY_THRESHOLD
        size = f"{100 * self.size:g} % of the variance" if by_threshold else f"p = {self.size:g}"
        return f"pGP{self.submodel}, {size}"


@dataclass(frozen=True)
class ParsimoniousGP:
    """Equation (5). Class c owns the landmarks from `starts[c]` to `starts[c + 1]`.

    With u = `axes`ᵀ k - `shifts` over them, log p(x, c) = Σ `gains` u² + `slopes` u₀ + `biases`.
    `axes` is (landmarks, 1 + p), with the class mean first; `shifts` and `gains` are (classes, p).
    """

    starts: Array
    axes: Array
    shifts: Array
    gains: Array
    slopes: Array
    biases: Array

    def scores(self, kernel: Array) -> Array:
        """log p(x, c) up to a constant, (pixels, classes), from `kernel` (landmarks, pixels)."""
        return self.combine(*self.project(kernel))

    def project(self, kernel: Array) -> tuple[Array, Array]:
        """Mean kernel values (classes, pixels) and squared coordinates (classes, p, pixels)."""
        found = np.empty((len(self.biases), self.axes.shape[1], kernel.shape[1]), np.float32)
        for label, (start, stop) in enumerate(zip(self.starts[:-1], self.starts[1:])):
            matmul(self.axes[start:stop].T, kernel[start:stop], out=found[label])
        coordinates = found[:, 1:]
        coordinates -= self.shifts[..., None]
        return found[:, 0], np.square(coordinates, out=coordinates)

    def combine(self, means: Array, squares: Array) -> Array:
        """Scores from what `project` gives for this model, or for one with larger subspaces."""
        inside = matmul(self.gains[:, None], squares[:, : self.gains.shape[1]])[:, 0]
        return (inside + self.slopes[:, None] * means + self.biases[:, None]).T


class ClassEigenpairs:
    """The eigenpairs of each class's centred kernel matrix (4), which serve every sub-model.

    `kernel` is between the landmarks, whose `labels` are sorted. Only those `used` take part.
    """

    def __init__(self, kernel: Array, labels: Array, used: Array) -> None:
        self._starts = np.searchsorted(labels, np.arange(labels[-1] + 2))
        self._counts = np.bincount(labels[used], minlength=labels[-1] + 1)
        classes, most = len(self._counts), self._counts.max()
        self._values = np.zeros((classes, most))
        self._axes = np.zeros((len(labels), 1 + most), np.float32)
        self._shifts = np.zeros((classes, most), np.float32)
        self._mean_kernels = np.zeros(classes)
        for label in np.flatnonzero(self._counts):
            members = np.flatnonzero(used & (labels == label))
            self._decompose(label, members, kernel[np.ix_(members, members)].astype(float))

    def _decompose(self, label: int, members: Array, kernel: Array) -> None:
        count, means = len(members), kernel.mean(axis=0)
        values, vectors = eigh((kernel - means - means[:, None] + means.mean()) / count)
        values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
        axes = (vectors - vectors.mean(axis=0)) / np.sqrt(count * (values + 1e-12))
        self._values[label, :count] = values
        self._axes[members, 0] = 1 / count
        self._axes[members, 1 : 1 + count] = axes
        self._shifts[label, :count] = means @ axes
        self._mean_kernels[label] = means.mean()

    def model(self, subspaces: Subspaces) -> ParsimoniousGP:
        sizes = self._sizes(subspaces)
        largest = int(sizes.max())
        inside = np.arange(largest) < sizes[:, None]
        values = self._values[:, :largest] * inside
        priors = self._counts / self._counts.sum()
        left_over = self._values.sum(axis=1) - values.sum(axis=1)
        noise = max(priors @ left_over / (priors @ (self._counts - sizes)), _SMALLEST_VARIANCE / 10)
        signal = np.where(inside, _signal(subspaces.submodel, values, inside, priors), noise)
        # k(x, x) is 1, so the squared distance from the class mean is 1 - 2 u₀ + the mean kernel.
        biases = (1 + self._mean_kernels) / noise + np.log(signal / noise).sum(axis=1)
        biases = np.log(np.maximum(priors, 1e-300)) - biases / 2
        terms = (1 / noise - 1 / signal) / 2, np.full(len(priors), 1 / noise), biases
        axes, shifts = self._axes[:, : 1 + largest].copy(), self._shifts[:, :largest].copy()
        return ParsimoniousGP(self._starts, axes, shifts, *(t.astype(np.float32) for t in terms))

    def scores(self, kernel: Array, choices: Sequence[Subspaces]) -> Array:
        """The scores of each of `choices`, (choices, pixels, classes), from one projection."""
        models = [self.model(choice) for choice in choices]
        projected = max(models, key=lambda model: model.axes.shape[1]).project(kernel)
        return np.array([model.combine(*projected) for model in models])

    def _sizes(self, subspaces: Subspaces) -> Array:
        wanted = subspaces.size
        if subspaces.submodel in BY_THRESHOLD:
            explained = np.cumsum(self._values, axis=1)
            wanted = (explained <= wanted * explained[:, -1:]).sum(axis=1) + 1
        resolved = (self._values > _SMALLEST_VARIANCE).sum(axis=1)
        return np.clip(np.minimum(wanted, self._counts - 2), 0, resolved).astype(int)


def _signal(submodel: int, values: Array, inside: Array, priors: Array) -> Array:
    """The variances a_cj within the subspaces, in a shape that broadcasts to (classes, p)."""
    if submodel in (0, 1):
        return values
    if submodel in (2, 3):
        return values.sum(axis=1, keepdims=True) / np.maximum(inside.sum(axis=1, keepdims=True), 1)
    if submodel == 4:
        return priors @ values / np.maximum(priors @ inside, 1e-300)
    return np.array((priors @ values).sum() / max((priors @ inside).sum(), 1e-300))
