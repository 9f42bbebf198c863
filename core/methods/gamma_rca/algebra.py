"""Dense algebra on a block of pixels. Entry (i, k) of a pixel's matrix is row i·size + k.

A block is `WIDTH` pixels in float64, or `SHORT_WIDTH` in float32.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...runtime.jit import inline_kernel, kernel
from ...runtime.lanes import WIDTH, Lanes, load_short as load, maximum, spread, spread_like, store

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
def exp(value: Lanes, halvings: int) -> Lanes:
    """A short series, squared `halvings` times. Good to 1e-6 for |value| up to 2^(halvings − 2)."""
    part, power = value * (1 / (1 << halvings)), spread_like(value, 1.0)
    for order in range(8, 0, -1):
        power = 1.0 + power * (part * (1 / order))
    for _ in range(halvings):
        power *= power
    return power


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
            of_a, of_b = spread_like(pivot, shared[a, j]), spread_like(pivot, shared[b, j])
            of_c = spread_like(pivot, shared[c, j])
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
    """Four rows at a time, since independent sums overlap in the processor."""
    last = len(shared) - 1
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        of_a = of_b = of_c = of_d = spread(0.0)
        for k in range(shared.shape[1]):
            entry = load(vector, k)
            of_a, of_b = of_a + shared[a, k] * entry, of_b + shared[b, k] * entry
            of_c, of_d = of_c + shared[c, k] * entry, of_d + shared[d, k] * entry
        store(product, a, of_a)
        store(product, b, of_b)
        store(product, c, of_c)
        store(product, d, of_d)


@kernel
def dot(left: Array, right: Array, start: int, stop: int) -> Lanes:
    total = spread_like(load(left, 0), 0.0)
    for i in range(start, stop):
        total += load(left, i) * load(right, i)
    return total


@kernel
def energies(gram: Array, materials: int, x: Array, plain: Array) -> tuple[Lanes, Lanes]:
    """‖φ‖² and the squared residual of `x`. `gram` is GGᵀ; `plain` holds Gy and then ‖y‖²."""
    size = len(gram)
    misfit = load(plain, size)
    energy = zero = spread_like(misfit, 0.0)
    for i in range(size):
        linear = nonlinear = zero
        for k in range(min(i, materials)):
            linear += gram[i, k] * load(x, k)
        for k in range(materials, i):
            nonlinear += gram[i, k] * load(x, k)
        own = gram[i, i] * load(x, i)
        misfit += load(x, i) * (own + 2.0 * (linear + nonlinear - load(plain, i)))
        if i >= materials:
            energy += load(x, i) * (own + 2.0 * nonlinear)
    return energy, maximum(misfit, 0.0)
