"""Pixels in batches that stay in the processor's cache, reduced to what the likelihood needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...runtime.jit import kernel
from ...runtime.lanes import WIDTH, load, store
from ...runtime.pool import parallel_map
from ...runtime.products import matmul
from ...runtime.progress import Progress
from .algebra import dot, energies, multiply, scratch
from .paper.mixing import MixingModel

Item = TypeVar("Item")
Result = TypeVar("Result")

# Pixels times unknowns. The chain's stay in the cache, and many workers can share a fit. Long ones
# leave less to Python, which holds the GIL.
_BATCH_VALUES, _LONG_BATCH_VALUES = 2**15, 2**18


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
        self.products, self.plain = map(np.copy, self.reduce(model))
        self.plain[:, -1] += self.floor

    @property
    def blocks(self) -> slice:
        """Its place among all the blocks of `spectra`."""
        first = (self.span.start or 0) // WIDTH
        return slice(first, first + len(self.products))

    def reduce(self, model: MixingModel) -> list[Array]:
        """`products`, and `plain` without the floor."""
        sums = self.projected(model.basis / model.noise_variance, model.basis)
        return np.split(sums, [len(model.basis)], axis=1)

    def projected(self, *matrices: Array) -> Array:
        """(blocks, rows, WIDTH): y times each row of the `matrices`, and then ‖y‖²."""
        vectors = np.array(np.vstack(matrices), np.float64, order="C")
        sums = np.empty((len(self.weights) // WIDTH, len(vectors) + 1, WIDTH))
        # A reversed view is never contiguous, so one compiled kernel serves every memory order.
        _project(self.spectra[::-1], vectors, scratch(vectors.shape[1]), sums)
        return sums

    def reweigh(self, model: MixingModel) -> None:
        """Follow a change of the noise variances."""
        self.products = self.projected(model.basis / model.noise_variance)[:, :-1].copy()

    def padded(self, values: Array) -> Array:
        """One value a pixel, filled out to whole blocks."""
        return np.concatenate([values, np.full(-self.count % WIDTH, values[-1])])

    def squares(self, model: MixingModel, x: Array) -> Array:
        """Sums of squares over trusted pixels: each band's residual, then each abundance.

        `x` is (pixels, unknowns).
        """
        trusted = self.weights[: self.count] > 0
        difference = matmul(x.astype(np.float32), model.basis.astype(np.float32))
        difference -= self.spectra
        difference[~trusted] = 0
        abundances = x[trusted, : model.materials]
        return np.r_[np.einsum("pb,pb->b", difference, difference), (abundances**2).sum(axis=0)]

    def residual(self, model: MixingModel, mean: Array) -> Array:
        """The root mean square over bands of y − Gᵀ`mean`, for `mean` (pixels, unknowns)."""
        planes = np.zeros((len(model.basis), len(self.weights)))
        planes[:, : self.count] = mean.T
        squares = np.empty(len(self.weights))
        _misfits(model.gram, self.plain, planes, scratch(len(planes)), squares)
        return np.sqrt(np.maximum(squares[: self.count] - self.floor, 0) / model.basis.shape[1])


@kernel
def _project(backwards: Array, vectors: Array, spectra: Array, sums: Array) -> None:
    """`backwards` has the last pixel first, and that one fills the last block."""
    pixels, bands = backwards.shape
    for block in range(len(sums)):
        for lane in range(WIDTH):
            pixel = max(pixels - 1 - block * WIDTH - lane, 0)
            for band in range(bands):
                spectra[band, lane] = backwards[pixel, band]
        multiply(vectors, spectra, sums[block])
        store(sums, (block + 1) * sums.shape[1] - 1, dot(spectra, spectra, 0, bands))


@kernel
def _misfits(gram: Array, plain: Array, planes: Array, x: Array, squares: Array) -> None:
    for block in range(len(plain)):
        for i in range(len(x)):
            store(x, i, load(planes, i * len(plain) + block))
        store(squares, block, energies(gram, 0, x, plain[block])[1])


def spans(pixels: int, unknowns: int, long: bool = False) -> list[slice]:
    """An even number of nearly equal batches, whatever the number of workers."""
    count = 2 * -(-pixels * unknowns // (2 * (_LONG_BATCH_VALUES if long else _BATCH_VALUES)))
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
