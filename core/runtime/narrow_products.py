"""float32 pixels times a few float64 vectors.

BLAS needs a float64 copy of the pixels and then packs that again, which costs more than so
narrow a product. The innermost loops are kernels of their own: only then does LLVM vectorise them.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .jit import fast_kernel

_BLOCK = 1024  # Pixels whose sums stay in the processor's cache.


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


@fast_kernel
def project_planes(planes: Array, basis: Array, products: Array) -> None:
    """Fill `products` (pixels, count) from `planes` (bands, pixels), four bands at a time."""
    bands = len(planes)
    for start in range(0, len(products), _BLOCK):
        stop = min(start + _BLOCK, len(products))
        sums = np.zeros((len(basis), stop - start))
        for band in range(0, bands - 3, 4):
            a, b = planes[band][start:stop], planes[band + 1][start:stop]
            c, d = planes[band + 2][start:stop], planes[band + 3][start:stop]
            for r in range(len(basis)):
                _add_four(sums[r], basis[r][band:], a, b, c, d)
        for i in range(stop - start):
            for r in range(len(basis)):
                total = sums[r, i]
                for band in range(bands - bands % 4, bands):
                    total += basis[r, band] * planes[band, start + i]
                products[start + i, r] = total


@fast_kernel
def _four_dots(values: Array, a: Array, b: Array, c: Array, d: Array) -> tuple[float, ...]:
    with_a = with_b = with_c = with_d = 0.0
    for i in range(len(values)):
        with_a += values[i] * a[i]
        with_b += values[i] * b[i]
        with_c += values[i] * c[i]
        with_d += values[i] * d[i]
    return with_a, with_b, with_c, with_d


@fast_kernel
def _add_four(sums: Array, weights: Array, a: Array, b: Array, c: Array, d: Array) -> None:
    of_a, of_b, of_c, of_d = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(sums)):
        sums[i] += of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
