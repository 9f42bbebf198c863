"""Dense algebra on a block of pixels. Entry (i, k) of a pixel's matrix is row i·size + k."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.jit import inline_kernel, kernel
from ...runtime.lanes import WIDTH, Lanes, load, maximum, spread, store

_CACHE_LINE = 64  # Bytes.


@kernel
def scratch(rows: int) -> Array:
    """Zeros (rows, WIDTH) that start on a cache line, so that no vector straddles two."""
    space = np.zeros(rows * WIDTH + _CACHE_LINE // 8)
    start = -np.int64(space.ctypes.data) % _CACHE_LINE // 8
    return space[start : start + rows * WIDTH].reshape(rows, WIDTH)


@inline_kernel
def add(array: Array, row: int, value: Lanes) -> None:
    store(array, row, load(array, row) + value)


@kernel
def factorise(shared: Array, diagonal: Array, factor: Array, work: Array) -> None:
    """L D Lᵀ = `shared` + each pixel's `diagonal`, which becomes D. `factor` gets L, with 1/D on
    its diagonal.

    Column by column and three rows at a time, since independent sums overlap in the processor.
    """
    size = len(shared)
    for j in range(size):
        pivot = shared[j, j] + load(diagonal, j)
        for k in range(j):
            weighted = load(factor, j * size + k) * load(diagonal, k)
            store(work, k, weighted)
            pivot -= weighted * load(factor, j * size + k)
        pivot = maximum(pivot, 1e-15 * shared[j, j])
        inverse = 1.0 / pivot
        store(diagonal, j, pivot)
        store(factor, j * size + j, inverse)
        for a in range(j + 1, size, 3):
            b, c = min(a + 1, size - 1), min(a + 2, size - 1)
            of_a, of_b, of_c = spread(shared[a, j]), spread(shared[b, j]), spread(shared[c, j])
            for k in range(j):
                weighted = load(work, k)
                of_a -= weighted * load(factor, a * size + k)
                of_b -= weighted * load(factor, b * size + k)
                of_c -= weighted * load(factor, c * size + k)
            store(factor, a * size + j, of_a * inverse)
            store(factor, b * size + j, of_b * inverse)
            store(factor, c * size + j, of_c * inverse)


@kernel
def multiply(shared: Array, vector: Array, product: Array) -> None:
    for i in range(len(shared)):
        entry = spread(0.0)
        for k in range(len(shared)):
            entry += shared[i, k] * load(vector, k)
        store(product, i, entry)


@kernel
def dot(left: Array, right: Array, start: int, stop: int) -> Lanes:
    total = spread(0.0)
    for i in range(start, stop):
        total += load(left, i) * load(right, i)
    return total


@kernel
def energies(gram: Array, materials: int, x: Array, plain: Array) -> tuple[Lanes, Lanes]:
    """‖φ‖² and the squared residual of `x`. `gram` is GGᵀ; `plain` holds Gy and then ‖y‖²."""
    size = len(gram)
    energy, misfit = spread(0.0), load(plain, size)
    for i in range(size):
        linear, nonlinear = spread(0.0), spread(0.0)
        for k in range(min(i, materials)):
            linear += gram[i, k] * load(x, k)
        for k in range(materials, i):
            nonlinear += gram[i, k] * load(x, k)
        own = gram[i, i] * load(x, i)
        misfit += load(x, i) * (own + 2.0 * (linear + nonlinear - load(plain, i)))
        if i >= materials:
            energy += load(x, i) * (own + 2.0 * nonlinear)
    return energy, maximum(misfit, 0.0)
