"""The leading eigenpairs of a large symmetric matrix, without the cubic cost of them all."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.factorisations import eigh, orthonormal
from ...runtime.products import matmul


def leading_eigenpairs(matrix: Array, start: Array, depth: int) -> tuple[Array, Array]:
    """Falling eigenvalues and their vectors, as many as `start` (size, count) has columns.

    They are the best within the span of `start` and its first `depth` − 1 images under `matrix`
    (block Lanczos). The values are lower bounds, exact where they stand well above the last.
    """
    size, count = start.shape
    basis, images = (np.empty((size, depth * count), order="F") for _ in range(2))
    block = start
    for first in range(0, depth * count, count):
        known, own = basis[:, :first], slice(first, first + count)
        for _ in range(2):  # Once leaves too much of the strong directions.
            block = orthonormal(block - matmul(known, matmul(known.T, block)))
        basis[:, own] = block
        images[:, own] = block = matmul(matrix, block)
    values, vectors = eigh(matmul(basis.T, images))
    return values[::-1][:count], matmul(basis, vectors[:, ::-1][:, :count])
