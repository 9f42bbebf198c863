"""Exact non-negative least squares, with or without a sum of one.

Only the Gram matrix MᵀM and each pixel's Mᵀy enter, so the cost does not depend on the bands.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..runtime import buffers
from ..runtime.factorisations import eigvalsh, inv
from ..runtime.jit import fast_kernel, inline_kernel, kernel
from ..runtime.narrow_products import project_planes, project_rows
from ..runtime.products import matmul
from ..runtime.windows import Scaling
from .active_set import minimise, workspace

_CHUNK = 256  # Pixels whose float64 copy stays in the processor's cache.
_RESIDUAL_CHUNK = 1024  # Pixels whose residuals stay in the processor's cache.
_NARROW, _NARROW_ON_PLANES = 16, 64  # Up to so many vectors, our own products beat BLAS.
_NARROW_TYPES = (np.float32, np.int16, np.uint16)
_LARGEST_CONDITION = 1e8  # Past it, going through the inverse would cost the sixth digit.
_ROUNDS = 8  # Of pinning, before a pixel goes to the slower active-set method.


def project(spectra: Array, basis: Array, scaling: Scaling | None = None) -> Array:
    """`spectra` (pixels, bands) times `basis` (count, bands) transposed, summed in float64.

    Nearly collinear endmembers magnify the rounding of a float32 product into the abundances.
    With a `scaling`, `spectra` are a tile's stored values.
    """
    if scaling:
        products = project(spectra, basis * scaling.gain)
        return products + basis @ scaling.offset if scaling.offset.any() else products
    products = buffers.empty((len(spectra), len(basis)), float)
    basis = np.array(basis, np.float64, order="C")
    single = spectra.dtype in _NARROW_TYPES and spectra.size > 0 and len(basis) > 0
    if single and spectra.flags.c_contiguous and len(basis) <= _NARROW:
        project_rows(spectra, basis, products)
    elif single and spectra.strides[0] == spectra.itemsize and len(basis) <= _NARROW_ON_PLANES:
        project_planes(spectra.T, basis, products)
    else:
        for start in range(0, len(spectra), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            matmul(spectra[chunk].astype(np.float64), basis.T, out=products[chunk])
    return products


def nonnegative_least_squares(gram: Array, products: Array, sum_to_one: bool) -> Array:
    """Minimise ½ aᵀ gram a − aᵀ product over a ≥ 0 for each row of `products` (pixels, count)."""
    scale, gram, solver = _prepared(np.asarray(gram, np.float64).tobytes(), sum_to_one)
    products = np.asarray(products, np.float64)
    if solver is None:
        return _from_a_corner(gram, np.ascontiguousarray(products / scale), sum_to_one)
    inverse, offset = solver
    solutions = matmul(products, inverse / scale)
    unsolved = _from_the_unbounded(inverse, offset, solutions)
    if unsolved.any():  # Seldom, so that most first runs need not compile it.
        solutions[unsolved] = _from_a_corner(gram, products[unsolved] / scale, sum_to_one)
    return solutions


@lru_cache(maxsize=4)  # Every tile of a map has the same matrix.
def _prepared(entries: bytes, sum_to_one: bool) -> tuple[float, Array, tuple[Array, Array] | None]:
    """A Gram matrix's scale, the scaled matrix, and its `_unbounded_solver` if that is accurate."""
    flat = np.frombuffer(entries)
    gram = flat.reshape(math.isqrt(len(flat)), -1)
    scale = float(gram.diagonal().max()) or 1.0
    # Adding a constant to every entry changes nothing on the simplex, but keeps the system
    # definite when an endmember is zero (shade).
    gram = gram / scale + float(sum_to_one)
    eigenvalues = eigvalsh(gram)
    if len(gram) == 1 or eigenvalues[0] <= eigenvalues[-1] / _LARGEST_CONDITION:
        return scale, gram, None
    return scale, gram, _unbounded_solver(gram, sum_to_one)


def _unbounded_solver(gram: Array, sum_to_one: bool) -> tuple[Array, Array]:
    """H and h such that H product + h is the solution when signs are free."""
    inverse = inv(gram)
    inverse = (inverse + inverse.T) / 2
    if not sum_to_one:
        return inverse, np.zeros(len(gram))
    sums = inverse.sum(axis=0)
    return inverse - np.outer(sums, sums) / sums.sum(), sums / sums.sum()


@kernel
def _from_a_corner(gram: Array, products: Array, sum_to_one: bool) -> Array:
    """Frees one endmember at a time, so it also serves libraries whose spectra are dependent."""
    count = len(gram)
    solutions = np.zeros(products.shape)
    bounds = np.zeros((2, count))
    bounds[1] = np.inf
    work = workspace(count)
    for pixel in range(len(products)):
        if sum_to_one:
            nearest, best = 0, -np.inf
            for r in range(count):
                if products[pixel, r] - gram[r, r] / 2 > best:
                    nearest, best = r, products[pixel, r] - gram[r, r] / 2
            solutions[pixel, nearest] = 1.0
        minimise(gram, products[pixel], bounds, count * sum_to_one, solutions[pixel], work)
    return solutions


@fast_kernel
def _from_the_unbounded(inverse: Array, offset: Array, solutions: Array) -> Array:
    """Pin negative abundances to zero, in place, and return which pixels remain unsolved.

    Each pin adds one row to a partial Cholesky factor of H, so a pixel pays only for its zeros.
    The result is the optimum if no pin has a negative multiplier; else that pin is let go.
    """
    count = len(inverse)
    unsolved = np.zeros(len(solutions), np.bool_)
    weights = np.array([1 / np.sqrt(inverse[r, r]) for r in range(count)])
    pins, factor = np.empty(count, np.int64), np.empty((count, count))
    values, pushes, pivots = np.empty(count), np.empty(count), np.empty(count)
    for pixel in range(len(solutions)):
        kept = 0
        for _ in range(_ROUNDS):
            for r in range(count):
                values[r] = solutions[pixel, r] + offset[r]
            size = 0
            while size < count:
                pin = pins[size] if size < kept else _most_negative(values, weights)
                if pin < 0:
                    break
                pins[size] = pin
                _add_row(inverse, factor, pivots, pin, size)
                pushes[size] = -values[pin] * pivots[size]
                for r in range(count):
                    values[r] += pushes[size] * factor[size, r]
                size += 1
                for i in range(size):
                    values[pins[i]] = 0.0
            kept = _keep_pushing_pins(factor, pivots, pushes, pins, size)
            if kept == size:
                break
        unsolved[pixel] = kept < size
        for r in range(count):
            solutions[pixel, r] = values[r]
    return unsolved


@inline_kernel
def _most_negative(values: Array, weights: Array) -> int:
    place, lowest = -1, 0.0
    for r in range(len(values)):
        if values[r] * weights[r] < lowest:
            place, lowest = r, values[r] * weights[r]
    return place


@inline_kernel
def _add_row(inverse: Array, factor: Array, pivots: Array, pin: int, size: int) -> None:
    """How all abundances answer a push on `pin`, while the `size` earlier pins hold."""
    for r in range(len(inverse)):
        factor[size, r] = inverse[pin, r]
    for i in range(size):
        share = factor[i, pin] * pivots[i]
        for r in range(len(inverse)):
            factor[size, r] -= share * factor[i, r]
    pivots[size] = 1 / factor[size, pin]


@inline_kernel
def _keep_pushing_pins(factor: Array, pivots: Array, pushes: Array, pins: Array, size: int) -> int:
    """Turn `pushes` into the multipliers, and move the pins with a sound one to the front."""
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            pushes[i] -= factor[i, pins[j]] * pivots[i] * pushes[j]
    kept = 0
    for i in range(size):
        pins[kept] = pins[i]
        kept += pushes[i] >= 0
    return kept


def fcls(spectra: Array, endmembers: Array, scaling: Scaling | None = None) -> Array:
    """Fully constrained least squares: abundances (pixels, endmembers) ≥ 0 that sum to one."""
    gram = matmul(endmembers, endmembers.T)
    return nonnegative_least_squares(gram, project(spectra, endmembers, scaling), sum_to_one=True)


def ncls(spectra: Array, endmembers: Array, scaling: Scaling | None = None) -> Array:
    """Non-negative abundances (pixels, endmembers), whose sum follows the pixel's brightness."""
    gram = matmul(endmembers, endmembers.T)
    return nonnegative_least_squares(gram, project(spectra, endmembers, scaling), sum_to_one=False)


def rescaled(abundances: Array) -> Array:
    """Abundances divided by their sum over the last axis; NaN where nothing was found."""
    total = abundances.sum(axis=-1, keepdims=True)
    return abundances / np.where(total > 0, total, np.nan)


def residual_rms(spectra: Array, coefficients: Array, basis: Array) -> Array:
    """Root mean square over bands of `spectra` − `coefficients` @ `basis`, for each pixel."""
    squares = np.empty(len(spectra), np.float32)
    basis = basis.astype(np.float32)
    for start in range(0, len(spectra), _RESIDUAL_CHUNK):
        chunk = slice(start, start + _RESIDUAL_CHUNK)
        # In the memory order of `spectra`, or the subtraction would stride.
        difference = np.empty_like(spectra[chunk], np.float32)
        matmul(coefficients[chunk].astype(np.float32), basis, out=difference)
        difference -= spectra[chunk]
        squares[chunk] = np.einsum("pb,pb->p", difference, difference)
    return np.sqrt(squares / spectra.shape[1])
