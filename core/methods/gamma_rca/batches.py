"""Pixels in batches that stay in the processor's cache, reduced to what the likelihood needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...runtime.lanes import WIDTH, packed, unpacked
from ...runtime.pool import parallel_map
from ...runtime.products import matmul
from ...runtime.progress import Progress
from ...stats.least_squares import project
from .paper.mixing import MixingModel

Item = TypeVar("Item")
Result = TypeVar("Result")

_BATCH_VALUES = 2**15  # Pixels times unknowns.


class Batch:
    """The pixels `span` of `spectra`, packed in lanes.

    `products` is GΣ₀⁻¹y and `plain` is Gy and then ‖y‖²: with them no sweep touches a band.
    `weights` is 1 where a pixel may inform the scene-wide parameters, else 0.
    """

    def __init__(self, spectra: Array, span: slice, trusted: Array, model: MixingModel) -> None:
        self.span, self.spectra = span, spectra[span]
        self.count = len(self.spectra)
        self.weights = np.pad(trusted[span].astype(float), (0, -self.count % WIDTH))
        # Without this, noise-free linear pixels would count as nonlinear: T would be 0/0.
        self.floor = spectra.shape[1] * model.least_noise
        products, plain, squares = self.reduce(model)
        self.products = packed(products)
        self.plain = packed(np.column_stack([plain, squares + self.floor]))

    def reduce(self, model: MixingModel) -> tuple[Array, Array, Array]:
        """GΣ₀⁻¹y, Gy and ‖y‖², a row a pixel."""
        both = project(self.spectra, np.vstack([model.basis / model.noise_variance, model.basis]))
        products, plain = np.hsplit(both, 2)
        return products, plain, np.einsum("pb,pb->p", self.spectra, self.spectra, dtype=float)

    def reweigh(self, model: MixingModel) -> None:
        """Follow a change of the noise variances."""
        self.products = packed(project(self.spectra, model.basis / model.noise_variance))

    def padded(self, values: Array) -> Array:
        """One value a pixel, filled out to whole blocks."""
        return np.concatenate([values, np.full(-self.count % WIDTH, values[-1])])

    def squares(self, model: MixingModel, unknowns: Array) -> Array:
        """Sums of squares over trusted pixels: each band's residual, then each abundance."""
        trusted = self.weights[: self.count] > 0
        x = unpacked(unknowns, self.count)
        difference = matmul(x.astype(np.float32), model.basis.astype(np.float32))
        difference -= self.spectra
        difference[~trusted] = 0
        abundances = x[trusted, : model.materials]
        return np.r_[np.einsum("pb,pb->b", difference, difference), (abundances**2).sum(axis=0)]

    def residual(self, model: MixingModel, mean: Array) -> Array:
        """The root mean square over bands of y − Gᵀ`mean`, for `mean` (pixels, unknowns)."""
        plain = unpacked(self.plain, self.count)
        change = np.einsum("pu,pu->p", matmul(mean, model.gram) - 2 * plain[:, :-1], mean)
        square = (plain[:, -1] + change - self.floor) / model.basis.shape[1]
        return np.sqrt(np.maximum(square, 0))


def spans(pixels: int, unknowns: int) -> list[slice]:
    """An even number of nearly equal batches, whatever the number of workers."""
    count = 2 * -(-pixels * unknowns // (2 * _BATCH_VALUES))
    size = WIDTH * -(-pixels // (count * WIDTH))
    return [slice(start, start + size) for start in range(0, pixels, size)]


def each(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress, workers: int
) -> list[Result]:
    """`work` on every item, in order, with one job a worker since the items are short."""

    def run(group: Sequence[Item], inner: Progress) -> list[Result]:
        results = []
        for item in group:
            results.append(work(item))
            inner.update(len(results) / len(group))
        return results

    if workers == 1:
        return run(items, progress)
    size = -(-len(items) // workers)
    groups = [items[start : start + size] for start in range(0, len(items), size)]
    return [result for done in parallel_map(run, groups, progress, workers) for result in done]
