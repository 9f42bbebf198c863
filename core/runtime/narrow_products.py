"""Pixels of float32 or 16 bits times a few float64 vectors.

BLAS needs a float64 copy of the pixels and then packs that again, which costs more than so
narrow a product.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .jit import fast_kernel, kernel
from .lanes import WIDTH, load, load_widened, spread, store

_SUMS = 3072  # Rows of lanes that stay in the processor's cache.


@fast_kernel
def project_rows(spectra: Array, basis: Array, products: Array) -> None:
    """Fill `products` (pixels, count) from `spectra` (pixels, bands), four vectors at a time."""
    last = len(basis) - 1
    for pixel in range(len(spectra)):
        for r in range(0, len(basis), 4):
            b, c, d = basis[min(r + 1, last)], basis[min(r + 2, last)], basis[min(r + 3, last)]
            sums = _four_dots(spectra[pixel], basis[r], b, c, d)
            for k in range(min(4, len(basis) - r)):
                products[pixel, r + k] = sums[k]


def project_planes(planes: Array, basis: Array, products: Array) -> None:
    """Fill `products` (pixels, count) from `planes` (bands, pixels), whose rows are contiguous."""
    if len(products) < WIDTH:
        filled = np.empty((WIDTH, len(basis)))
        project_planes(np.pad(planes, ((0, 0), (0, WIDTH - len(products)))).copy(), basis, filled)
        products[:] = filled[: len(products)]
        return
    sums = np.empty((max(1, _SUMS // len(basis)) * len(basis), WIDTH))
    padded = np.zeros((len(basis), len(planes) + -len(planes) % 4))
    padded[:, : len(planes)] = basis
    _project_planes(planes, padded, products, sums)


@kernel
def _project_planes(planes: Array, basis: Array, products: Array, sums: Array) -> None:
    """Four bands at a time, so `basis` is padded. `sums` is room for (chunks × count, WIDTH)."""
    count, last, pixels = len(basis), len(planes) - 1, len(products)
    size = len(sums) // count * WIDTH
    for start in range(0, pixels, size):
        chunks = (min(size, pixels - start) + WIDTH - 1) // WIDTH
        for row in range(chunks * count):
            store(sums, row, spread(0.0))
        for band in range(0, last + 1, 4):
            for chunk in range(chunks):
                col = min(start + chunk * WIDTH, pixels - WIDTH)  # The last overlaps another.
                a = load_widened(planes, band, col)
                b = load_widened(planes, min(band + 1, last), col)
                c = load_widened(planes, min(band + 2, last), col)
                d = load_widened(planes, min(band + 3, last), col)
                for r in range(count):
                    total = load(sums, chunk * count + r) + basis[r, band] * a
                    total = total + basis[r, band + 1] * b + basis[r, band + 2] * c
                    store(sums, chunk * count + r, total + basis[r, band + 3] * d)
        for chunk in range(chunks):
            col = min(start + chunk * WIDTH, pixels - WIDTH)
            for r in range(count):
                for lane in range(WIDTH):
                    products[col + lane, r] = sums[chunk * count + r, lane]


@fast_kernel
def _four_dots(values: Array, a: Array, b: Array, c: Array, d: Array) -> tuple[float, ...]:
    """A kernel of its own, since only then does LLVM vectorise it."""
    with_a = with_b = with_c = with_d = 0.0
    for i in range(len(values)):
        with_a += values[i] * a[i]
        with_b += values[i] * b[i]
        with_c += values[i] * c[i]
        with_d += values[i] * d[i]
    return with_a, with_b, with_c, with_d
